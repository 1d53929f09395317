//! The flags that any file needs.

use std::ops::Bound;
use std::path::PathBuf;

use noninferiority::prelude::*;

use super::{Fallible, set, switch};

#[derive(clap::Args)]
#[command(next_help_heading = "The file")]
pub struct FileFlags {
    /// A CSV file, a workbook (xlsx, xls or ods) or a SAS transport file
    pub file: PathBuf,
    /// The sheet or the SAS data set, if several have the columns
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// The column of the subjects' ids
    #[arg(long, value_name = "COL")]
    pub subject: Option<String>,
    /// The column of the arms' labels
    #[arg(long, value_name = "COL")]
    arm: Option<String>,
    /// The new treatment's label
    #[arg(long, value_name = "LABEL")]
    new: Option<String>,
    /// The reference's label
    #[arg(long, value_name = "LABEL")]
    reference: Option<String>,
    /// Ids restart in each arm
    #[arg(long)]
    ids_per_arm: bool,
    /// --new and --reference name a column of values each, and there is no --arm
    #[arg(long, conflicts_with = "arm")]
    pub column_per_arm: bool,
    /// Each subject had both treatments
    #[arg(long)]
    paired: bool,
    /// The column of a 2 x 2 crossover's periods
    #[arg(long, value_name = "COL")]
    period: Option<String>,
    /// The column of a 2 x 2 crossover's sequences, such as TR and RT; ids may restart in each
    #[arg(long, value_name = "COL")]
    sequence: Option<String>,
    /// For the tests of a ratio: the limit that words such as BLQ stand for. Numbers below it count as below it
    #[arg(long, value_name = "X")]
    limit: Option<f64>,
    /// The same, with each row's limit in this column
    #[arg(long, value_name = "COL", conflicts_with = "limit")]
    limit_column: Option<String>,
    /// A baseline covariate; for curves, with an effect at each visit
    #[arg(long, value_name = "COL")]
    covariate: Vec<String>,
    /// A baseline covariate that is categorical even if its levels are numbers
    #[arg(long, value_name = "COL")]
    factor: Vec<String>,
    /// Combine a subject's repeated values
    #[arg(long, value_name = "HOW", value_parser = ["mean"])]
    repeats: Option<String>,
    /// A code for a missing value, such as 999; COL=CODE is for one column
    #[arg(long, value_name = "CODE", allow_hyphen_values = true)]
    missing: Vec<String>,
    /// A text, such as NA, that is a name and not a missing value
    #[arg(long, value_name = "TEXT")]
    not_missing: Vec<String>,
    /// Keep only these rows. COL!=VALUE leaves them out, an empty VALUE means missing, and <, <=, > and >= compare numbers
    #[arg(long = "where", value_name = "COL=VALUE")]
    filters: Vec<String>,
    /// A --where on this column chooses visits, and a subject with none that passes is still randomised
    #[arg(long, value_name = "COL")]
    visit_flag: Vec<String>,
    /// Whether to use the rows that a workbook hides [default: use, with a warning]
    #[arg(long, value_name = "WHAT", value_parser = ["use", "skip"])]
    hidden_rows: Option<String>,
    /// Whether a cell that shows 49% is 49 or 0.49 [default: stored, with a warning]
    #[arg(long, value_name = "AS", value_parser = ["shown", "stored"])]
    percent: Option<String>,
    /// Save the values that were read, each with its subject, arm, time, covariates and line in the file
    #[arg(long, value_name = "FILE.csv")]
    save_data: Option<PathBuf>,
    /// point or comma, where the numbers do not show it
    #[arg(long, value_name = "MARK")]
    decimal_mark: Option<DecimalMark>,
    /// The character between cells, if it is not a comma, semicolon, tab or bar
    #[arg(long, value_name = "CHAR")]
    delimiter: Option<char>,
    /// Such as windows-1250, if the file is neither Unicode nor Windows-1252
    #[arg(long, value_name = "LABEL")]
    encoding: Option<String>,
    /// What to call the new treatment [default: its label]
    #[arg(long, value_name = "NAME", help_heading = "Names")]
    pub new_name: Option<String>,
    /// What to call the reference [default: its label]
    #[arg(long, value_name = "NAME", help_heading = "Names")]
    pub reference_name: Option<String>,
    /// What to call the endpoint [default: its column]
    #[arg(long, value_name = "NAME", help_heading = "Names")]
    pub endpoint: Option<String>,
    /// The endpoint's unit, such as mmHg
    #[arg(long, value_name = "UNIT", help_heading = "Names")]
    pub unit: Option<String>,
}

impl FileFlags {
    pub fn table(&self) -> Fallible<Table> {
        let mut table = Table::open(&self.file)?;
        for filter in &self.filters {
            table = filtered(table, filter)?;
        }
        for code in &self.missing {
            table = match code.split_once('=') {
                Some((column, code)) => table.missing_in(column, code),
                None => table.missing(code),
            };
        }
        table = self.not_missing.iter().fold(table, |table, text| table.not_missing(text));
        table = self.visit_flag.iter().fold(table, |table, column| table.visit_flag(column));
        table = set(table, self.hidden_rows.as_ref().map(|what| what == "use"), Table::use_hidden_rows);
        table = set(table, self.percent.as_ref().map(|reading| reading == "shown"), Table::percent_as_shown);
        table = set(table, self.sheet.as_deref(), Table::sheet);
        table = set(table, self.decimal_mark, Table::decimal_mark);
        table = set(table, self.delimiter, Table::delimiter);
        Ok(set(table, self.encoding.as_deref(), Table::encoding))
    }

    /// Adds what these flags say to `layout`.
    pub fn layout(&self, mut layout: Layout) -> Layout {
        layout = set(layout, self.subject.as_deref(), Layout::subject);
        layout = set(layout, self.period.as_deref(), Layout::period);
        layout = set(layout, self.sequence.as_deref(), Layout::sequence);
        layout = set(layout, self.limit, Layout::limit);
        layout = set(layout, self.limit_column.as_deref(), Layout::limit_column);
        layout = self.covariate.iter().fold(layout, |layout, column| layout.covariate(column));
        layout = self.factor.iter().fold(layout, |layout, column| layout.factor(column));
        layout = switch(layout, self.ids_per_arm, Layout::ids_per_arm);
        layout = switch(layout, self.column_per_arm, Layout::column_per_arm);
        layout = switch(layout, self.paired, Layout::paired);
        switch(layout, self.repeats.is_some(), Layout::mean_of_repeats)
    }

    pub fn is_paired(&self) -> bool {
        self.paired || self.period.is_some() || self.sequence.is_some()
    }

    pub fn save_data<Data>(&self, loaded: &Loaded<Data>) -> Fallible<()> {
        let Some(path) = &self.save_data else { return Ok(()) };
        if path.canonicalize().is_ok_and(|path| self.file.canonicalize().is_ok_and(|source| source == path)) {
            Err("--save-data would overwrite the file that was read; give it another name")?;
        }
        if path
            .extension()
            .is_some_and(|ending| ["xlsx", "xls", "ods", "xpt"].iter().any(|other| ending.eq_ignore_ascii_case(other)))
        {
            Err("--save-data writes CSV; give it a name that ends in .csv")?;
        }
        Ok(loaded.save_analysed(path)?)
    }

    pub fn arm(&self) -> Fallible<&str> {
        self.unless_column_per_arm(self.arm.as_deref(), "--arm")
    }

    /// A flag that is required, unless each arm has a column of its own.
    pub fn unless_column_per_arm<'a>(&self, value: Option<&'a str>, flag: &str) -> Fallible<&'a str> {
        required(value.or(self.column_per_arm.then_some("value")), flag)
    }

    /// The endpoint's name, if these flags change what the file gave it.
    pub fn endpoint<'a>(&'a self, column: Option<&'a str>) -> Option<&'a str> {
        self.endpoint.as_deref().or(self.unit.as_ref().map(|_| column.unwrap_or_default()))
    }

    pub fn given_arm_names(&self) -> Arms<Option<&str>> {
        Arms {
            new: self.new_name.as_deref().or(self.new.as_deref()),
            reference: self.reference_name.as_deref().or(self.reference.as_deref()),
        }
    }

    pub fn arm_names(&self) -> Fallible<Arms<&str>> {
        let (labels, names) = (self.labels()?, self.given_arm_names());
        Ok(Arms::from_fn(|arm| names[arm].unwrap_or(labels[arm])))
    }

    pub fn labels(&self) -> Fallible<Arms<&str>> {
        Ok(Arms {
            new: required(self.new.as_deref(), "--new")?,
            reference: required(self.reference.as_deref(), "--reference")?,
        })
    }
}

fn filtered(table: Table, filter: &str) -> Fallible<Table> {
    // A comparison ends in a number. Otherwise a < or a > is part of a name or a label.
    if let Some((column, rest)) = filter.find(['=', '<', '>']).map(|position| filter.split_at(position))
        && !rest.starts_with('=')
        && let Ok(number) = rest[1..].trim_start_matches('=').trim().parse::<f64>()
    {
        let bound = if rest[1..].starts_with('=') { Bound::Included(number) } else { Bound::Excluded(number) };
        let range = if rest.starts_with('<') { (Bound::Unbounded, bound) } else { (bound, Bound::Unbounded) };
        return Ok(table.filter_range(column, range));
    }
    let (column, label) = filter.split_once('=').ok_or_else(|| {
        format!("--where takes COL=VALUE, COL!=VALUE or a comparison such as COL<=12, not {filter:?}")
    })?;
    if column.ends_with(['<', '>']) {
        Err(format!("--where compares only numbers, with a decimal point, and {label:?} is not one"))?;
    }
    Ok(match column.strip_suffix('!') {
        Some(column) => table.exclude(column, label),
        None => table.filter(column, label),
    })
}

pub fn required<T>(value: Option<T>, flag: &str) -> Fallible<T> {
    Ok(value.ok_or_else(|| format!("{flag} is required; see --help"))?)
}

/// A choice's name on the command line.
pub fn name(choice: &impl clap::ValueEnum) -> String {
    choice.to_possible_value().map_or_else(String::new, |value| value.get_name().into())
}
