//! A plan's stored form.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::analysis_plan::{AnalysisPlan, Parent, Source};
use super::keys::{self, Form};
use super::options::{Options, placed};
use super::planned_analysis::{PlannedAnalysis, Setting};
use crate::{Result, ensure, error, limits};

const FORMAT: &str = "1";
const TOP_KEYS: [&str; 7] = ["format", "title", "multiplicity", "defaults", "primary", "sensitivity", "subgroups"];
/// The name of a plan's only primary analysis, if it has none.
const ONLY_PRIMARY: &str = "Primary analysis";

type Value<'a> = Spanned<DeValue<'a>>;

impl AnalysisPlan {
    /// Reads and checks the plan at `path`. It may have a byte-order mark, and Windows line ends.
    ///
    /// # Errors
    /// The file cannot be read, or as for [`from_toml`](Self::from_toml).
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let mut bytes = Vec::new();
        std::fs::File::open(&path)
            .and_then(|file| file.take(limits::PLAN_BYTES as u64 + 1).read_to_end(&mut bytes))
            .map_err(|cause| error!(Io, "cannot read {}: {cause}", path.as_ref().display()))?;
        AnalysisPlan::from_bytes(bytes)
    }

    /// Reads and checks a plan.
    ///
    /// # Errors
    /// It is larger than [`limits::PLAN_BYTES`], is not TOML, has another format than 1, or fails its
    /// [`check`](Self::check). The error has the line.
    pub fn from_toml(text: &str) -> Result<Self> {
        AnalysisPlan::from_bytes(text.bytes().take(limits::PLAN_BYTES + 1).collect())
    }

    fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        ensure!(
            bytes.len() <= limits::PLAN_BYTES,
            TooLarge,
            "the plan is too large: the limit is {} bytes",
            limits::PLAN_BYTES
        );
        let (text, _, is_malformed) = encoding_rs::UTF_8.decode(&bytes);
        let text = text.replace("\r\n", "\n");
        let lines = Lines(text.match_indices('\n').map(|(offset, _)| offset).collect());
        if let Some(offset) = text.find(char::REPLACEMENT_CHARACTER).filter(|_| is_malformed) {
            return Err(
                error!(InvalidFile, "the plan is not Unicode text" | "save it as UTF-8").on_line(lines.at(offset))
            );
        }
        let top = DeTable::parse(&text).map_err(|cause| {
            let line = cause.span().map(|span| lines.at(span.start));
            placed(error!(InvalidFile, "the plan is not valid TOML: {}", cause.message()), line)
        })?;
        let plan = lines.plan(top.get_ref())?;
        plan.check()?;
        drop(top);
        Ok(AnalysisPlan { source: Some(Arc::new(Source { bytes, text })), ..plan })
    }

    /// The plan as TOML. One that was read and not changed gives its own text, with its comments.
    ///
    /// # Errors
    /// As for [`check`](Self::check).
    pub fn to_toml(&self) -> Result<String> {
        if let Some(source) = &self.source {
            return Ok(source.text.clone());
        }
        self.check()?;
        let mut text = format!("format = {FORMAT}\n");
        text.extend(self.title.iter().map(|title| format!("title = {}\n", quoted(title))));
        text += &format!("multiplicity = \"{}\"\n", self.rule);
        if let Some(defaults) = &self.defaults {
            text += &format!("\n[defaults]\n{}", written(defaults)?);
        }
        for primary in &self.primaries {
            text += &format!("\n[[primary]]\nname = {}\n{}", quoted(&primary.name), written(primary)?);
        }
        let of =
            |parent: &Parent| parent.name.as_ref().map_or(String::new(), |name| format!("of = {}\n", quoted(name)));
        for (parent, analysis) in &self.sensitivity {
            text +=
                &format!("\n[[sensitivity]]\nname = {}\n{}{}", quoted(&analysis.name), of(parent), written(analysis)?);
        }
        text.extend(
            self.subgroups.iter().map(|(parent, by)| format!("\n[[subgroups]]\n{}by = {}\n", of(parent), quoted(by))),
        );
        Ok(text)
    }
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

fn written(analysis: &PlannedAnalysis) -> Result<String> {
    let (options, mut text) = (Options::of(analysis)?, String::new());
    // A seed can be too large for TOML's integers, and is then text.
    let number = |text: &str| match (text.trim().parse::<i64>(), text.trim().parse::<f64>()) {
        (Ok(whole), _) => whole.to_string(),
        (_, Ok(number)) if number.abs() < 1e15 => format!("{number:?}"),
        _ => quoted(text),
    };
    for entry in keys::all().filter_map(|key| options.entry(key.name)) {
        let item = |value: &String| match entry.key.form {
            Form::Switch => value.clone(),
            Form::Text | Form::Texts => quoted(value),
            Form::Number | Form::Numbers => number(value),
            Form::Pair | Form::Pairs => {
                format!("[{}]", value.split(',').map(number).collect::<Vec<String>>().join(", "))
            }
        };
        let mut items: Vec<String> = entry.values.iter().map(item).collect();
        if entry.key.name == "where" && entry.is_reset && !items.is_empty() {
            items.insert(0, "false".into());
        }
        let is_list = entry.key.form.is_list() || items.is_empty();
        let value = if is_list { format!("[{}]", items.join(", ")) } else { items.concat() };
        text += &format!("{} = {value}\n", entry.key.name);
    }
    Ok(text)
}

/// Where each line ends.
struct Lines(Vec<usize>);

impl Lines {
    fn at(&self, offset: usize) -> u64 {
        1 + self.0.partition_point(|&end| end < offset) as u64
    }

    fn of<T>(&self, item: &Spanned<T>) -> Option<u64> {
        Some(self.at(item.span().start))
    }

    fn text(&self, key: &str, value: &Value<'_>) -> Result<String> {
        let text = match value.get_ref() {
            DeValue::String(text) => Some(text.to_string()),
            DeValue::Integer(whole) => {
                i128::from_str_radix(whole.as_str(), whole.radix()).ok().map(|whole| whole.to_string())
            }
            DeValue::Float(number) => Some(number.as_str().into()),
            _ => None,
        };
        text.ok_or_else(|| placed(error!(InvalidOption, "`{key}` takes a number or a text in quotes"), self.of(value)))
    }

    fn optional_text(&self, table: &DeTable<'_>, key: &str) -> Result<Option<String>> {
        table.get(key).map(|value| self.text(key, value)).transpose()
    }

    /// `remedy` is for a key of an analysis.
    fn check_keys(&self, table: &DeTable<'_>, known: &[&str], remedy: &str) -> Result<()> {
        let Some(key) = table.keys().find(|key| !known.contains(&key.get_ref().as_ref())) else { return Ok(()) };
        let cause = match keys::find(key.get_ref()) {
            Ok(own) => error!(InvalidOption, "`{}` is a key of an analysis" | "{remedy}", own.name),
            // The nearest is `primary`, which would change the decision.
            Err(_) if ["secondary", "exploratory"].contains(&key.get_ref().as_ref()) => error!(
                InvalidOption,
                "a plan has no `{key}` table"
                    | "an analysis with no part in the decision is a [[sensitivity]]; a further claim is a later \
                       [[primary]], with multiplicity = \"fixed-sequence\""
            ),
            Err(_) => keys::unknown(key.get_ref(), known.iter().copied()),
        };
        Err(placed(cause, self.of(key)))
    }

    /// Each of the tables under `key`, with its line.
    fn tables<'a>(&self, top: &'a DeTable<'a>, key: &str) -> Result<Vec<(&'a DeTable<'a>, Option<u64>)>> {
        let Some(value) = top.get(key) else { return Ok(Vec::new()) };
        let items = items(value);
        limits::check_count("analyses in the plan", items.len(), limits::PLAN_ANALYSES)?;
        let table = |item: &'a Value<'a>| {
            let misplaced =
                || error!(InvalidOption, "`{key}` heads a table" | "write it on a line of its own, as [[{key}]]");
            Ok((item.get_ref().as_table().ok_or_else(|| placed(misplaced(), self.of(item)))?, self.of(item)))
        };
        items.iter().map(table).collect()
    }

    fn plan<'a>(&self, top: &'a DeTable<'a>) -> Result<AnalysisPlan> {
        let line = |key| top.get(key).and_then(|value| self.of(value));
        match self.optional_text(top, "format")? {
            Some(format) if format == FORMAT => {}
            Some(format) => {
                let cause =
                    error!(Unsupported, "the plan has format {format:?}, and this release reads format {FORMAT}");
                return Err(placed(cause, line("format")));
            }
            None => {
                return Err(error!(InvalidFile, "the plan has no format" | "start it with the line format = {FORMAT}")
                    .on_line(1));
            }
        }
        self.check_keys(top, &TOP_KEYS, "put it under [defaults] or [[primary]]")?;
        let rule = self.optional_text(top, "multiplicity")?.map(|rule| rule.parse()).transpose();
        let rule = rule.map_err(|cause| placed(cause, line("multiplicity")))?.unwrap_or_default();
        let mut plan = AnalysisPlan { title: self.optional_text(top, "title")?, rule, ..AnalysisPlan::default() };
        for (table, line) in self.tables(top, "defaults")? {
            if plan.defaults.replace(self.analysis(table, line, &[])?).is_some() {
                return Err(placed(error!(InvalidOption, "a plan has one table of defaults"), line));
            }
        }
        for (table, line) in self.tables(top, "primary")? {
            plan.primaries.push(self.analysis(table, line, &["name"])?);
        }
        if let [only] = &mut plan.primaries[..]
            && only.name.is_empty()
        {
            only.name = ONLY_PRIMARY.into();
        }
        let parent = |table: &DeTable<'_>, line: Option<u64>| -> Result<Parent> {
            Ok(Parent {
                name: self.optional_text(table, "of")?,
                line: table.get("of").and_then(|of| self.of(of)).or(line),
            })
        };
        for (table, line) in self.tables(top, "sensitivity")? {
            plan.sensitivity.push((parent(table, line)?, self.analysis(table, line, &["name", "of"])?));
        }
        for (table, line) in self.tables(top, "subgroups")? {
            self.check_keys(table, &["of", "by"], "put it in a [[sensitivity]] table, and name that in `of`")?;
            let by = table.get("by").map_or(&[][..], items);
            if by.is_empty() {
                return Err(placed(error!(InvalidOption, "subgroups need a column" | "name it with `by`"), line));
            }
            for column in by {
                plan.subgroups.push((parent(table, line)?, self.text("by", column)?));
            }
        }
        Ok(plan)
    }

    /// `own_keys` are the table's, and not the analysis's.
    fn analysis(&self, table: &DeTable<'_>, line: Option<u64>, own_keys: &[&str]) -> Result<PlannedAnalysis> {
        let mut entries: Vec<_> = table.iter().filter(|(key, _)| !own_keys.contains(&key.get_ref().as_ref())).collect();
        entries.sort_by_key(|(key, _)| key.span().start);
        let mut settings = Vec::new();
        for (key, value) in entries {
            let line = self.of(key);
            let key = keys::find(key.get_ref()).map_err(|cause| placed(cause, line))?;
            let values = self.values(key, value).map_err(|cause| placed(cause, line))?;
            settings.extend(values.into_iter().map(|value| Setting { key: key.name.into(), value, line }));
        }
        Ok(PlannedAnalysis { name: self.optional_text(table, "name")?.unwrap_or_default(), settings, line })
    }

    /// Each as at the command line. `false` and an empty list take the key away.
    fn values(&self, key: keys::Key, value: &Value<'_>) -> Result<Vec<Option<String>>> {
        let name = key.name;
        let one = |value: &Value<'_>| match (value.get_ref(), key.form) {
            (DeValue::Boolean(flag), form) if form == Form::Switch || name == "day-first" => Ok(Some(flag.to_string())),
            (DeValue::Boolean(false), _) => Ok(None),
            (DeValue::Array(numbers), Form::Pair | Form::Pairs) => Ok(Some(
                numbers.iter().map(|number| self.text(name, number)).collect::<Result<Vec<String>>>()?.join(","),
            )),
            (DeValue::Array(_), form) if !form.is_list() => {
                Err(error!(InvalidOption, "`{name}` takes one value, and not a list"))
            }
            _ => self.text(name, value).map(Some),
        };
        match items(value) {
            [] => Ok(vec![None]),
            items if key.form.is_list() => items.iter().map(one).collect(),
            _ => Ok(vec![one(value)?]),
        }
    }
}

/// One value stands for a list of one.
fn items<'a, 'text>(value: &'a Value<'text>) -> &'a [Value<'text>] {
    value.get_ref().as_array().map_or(std::slice::from_ref(value), |items| items.as_ref())
}
