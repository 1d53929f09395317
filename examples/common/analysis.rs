//! The flags and the report of both `analyze_` examples.

use std::fmt::Display;
use std::path::PathBuf;

use noninferiority::prelude::*;
use serde::Serialize;
use serde_json::Value;

use super::Fallible;

#[derive(clap::Args)]
#[command(next_help_heading = "The file")]
pub struct FileFlags {
    /// A CSV file
    pub file: PathBuf,
    /// The column of the arms' labels
    #[arg(long, value_name = "COL")]
    arm: Option<String>,
    /// The new treatment's label
    #[arg(long, value_name = "LABEL")]
    new: Option<String>,
    /// The reference's label
    #[arg(long, value_name = "LABEL")]
    reference: Option<String>,
    /// Keep only these rows. COL!=VALUE leaves them out, and an empty VALUE means missing
    #[arg(long = "where", value_name = "COL=VALUE")]
    filters: Vec<String>,
    /// point or comma, where the numbers do not show it
    #[arg(long, value_name = "MARK")]
    decimal_mark: Option<DecimalMark>,
    /// The character between cells, if it is not a comma, semicolon, tab or bar
    #[arg(long, value_name = "CHAR")]
    delimiter: Option<char>,
    /// Such as windows-1250, if the file is neither Unicode nor Windows-1252
    #[arg(long, value_name = "LABEL")]
    encoding: Option<String>,
}

impl FileFlags {
    pub fn table(&self) -> Fallible<Table> {
        let mut table = Table::open(&self.file)?;
        for filter in &self.filters {
            let (column, label) = filter
                .split_once('=')
                .ok_or_else(|| format!("--where takes COL=VALUE or COL!=VALUE, not {filter:?}"))?;
            table = match column.strip_suffix('!') {
                Some(column) => table.exclude(column, label),
                None => table.filter(column, label),
            };
        }
        let table = set(set(table, self.decimal_mark, Table::decimal_mark), self.delimiter, Table::delimiter);
        Ok(set(table, self.encoding.as_deref(), Table::encoding))
    }

    pub fn arm(&self) -> Fallible<&str> {
        required(self.arm.as_deref(), "--arm")
    }

    pub fn labels(&self) -> Fallible<Arms<&str>> {
        Ok(Arms {
            new: required(self.new.as_deref(), "--new")?,
            reference: required(self.reference.as_deref(), "--reference")?,
        })
    }
}

pub fn required<T>(value: Option<T>, flag: &str) -> Fallible<T> {
    Ok(value.ok_or_else(|| format!("{flag} is required; see --help"))?)
}

/// Calls a builder's setter if its flag was given.
pub fn set<Builder, T>(builder: Builder, value: Option<T>, setter: impl Fn(Builder, T) -> Builder) -> Builder {
    value.into_iter().fold(builder, setter)
}

/// A report that is written as text and as JSON side by side.
#[derive(Default)]
pub struct Report {
    paragraphs: Vec<String>,
    json: Value,
}

impl Report {
    /// Adds `value` at `path` in the JSON, or its fields at the top if the path is empty.
    pub fn add(&mut self, path: &[&str], value: &impl Serialize, text: impl Display) -> Fallible<()> {
        let place = path.iter().fold(&mut self.json, |json, key| &mut json[key]);
        match serde_json::to_value(value)? {
            Value::Object(fields) => fields.into_iter().for_each(|(key, field)| place[key] = field),
            other => *place = other,
        }
        self.paragraphs.extend(Some(text.to_string()).filter(|text| !text.is_empty()));
        Ok(())
    }

    pub fn add_test(&mut self, name: &str, outcome: &(impl Serialize + Display)) -> Fallible<()> {
        self.add(&["tests", name], outcome, format!("== {name} ==\n{outcome}"))
    }

    pub fn finish(self, as_json: bool) -> Fallible<String> {
        Ok(if as_json { serde_json::to_string_pretty(&self.json)? } else { self.paragraphs.join("\n\n") })
    }
}

/// A choice's name on the command line.
pub fn name(choice: &impl clap::ValueEnum) -> String {
    choice.to_possible_value().map_or_else(String::new, |value| value.get_name().into())
}
