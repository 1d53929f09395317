//! Numbers and lists as they appear in reports and messages.

use std::fmt;

/// An estimate: four significant digits, but never fewer than its whole part has.
pub(crate) struct Rounded(pub f64);

impl fmt::Display for Rounded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if (1e3..1e10).contains(&self.0.abs()) { Exact(self.0.round()) } else { significant(self.0, 4) }.fmt(f)
    }
}

/// A time or a margin: enough digits to tell it from its neighbours, and none of the noise of arithmetic.
pub(crate) fn precise(value: f64) -> Exact {
    significant(value, 7)
}

fn significant(value: f64, digits: usize) -> Exact {
    Exact(format!("{value:.0$e}", digits - 1).parse().unwrap_or(value))
}

/// A number with all its digits, and an exponent where it would otherwise be mostly zeros.
pub(crate) struct Exact(pub f64);

impl fmt::Display for Exact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.0 + 0.0; // turns -0 into 0
        if value == 0.0 || (1e-4..1e10).contains(&value.abs()) {
            f.pad(&value.to_string())
        } else {
            f.pad(&format!("{value:e}"))
        }
    }
}

/// A share between 0 and 1 as a percentage.
pub(crate) fn percent(share: f64) -> String {
    // The level of an early look's interval must not read as 100%.
    let nines = if share < 1.0 && share > 0.9995 { -(1.0 - share).log10() as usize } else { 0 };
    format!(
        "{}%",
        if nines > 0 { significant(100.0 * share, nines + 2).to_string() } else { Rounded(100.0 * share).to_string() }
    )
}

/// A level as it was typed, or to four digits if it was computed.
pub(crate) fn level(alpha: f64) -> Exact {
    if precise(alpha).0 == alpha { Exact(alpha) } else { significant(alpha, 4) }
}

/// Such as "1 subject" or "3 subjects".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The items joined by commas, cut short where there are too many to read.
pub(crate) fn list<T: fmt::Display>(items: impl IntoIterator<Item = T>) -> String {
    const MOST: usize = 50;
    let mut items = items.into_iter();
    let shown: Vec<String> = items.by_ref().take(MOST).map(|item| item.to_string()).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// The one number of decimals that a table's column has.
#[derive(Clone, Copy)]
pub(crate) struct Decimals(usize);

impl Decimals {
    /// Enough to give the least of these standard errors two or three digits.
    pub fn for_errors(errors: impl IntoIterator<Item = f64>) -> Self {
        let least = errors.into_iter().filter(|error| *error > 0.0 && error.is_finite()).reduce(f64::min);
        Decimals(least.map_or(2, |least| (30.0 / least).log10().ceil().max(0.0) as usize))
    }

    pub fn of(self, value: f64) -> String {
        if self.0 > 12 || !(-1e15..1e15).contains(&value) {
            return format!("{value:.3e}").replace("inf", "∞");
        }
        let text = format!("{value:.0$}", self.0);
        if text.parse() == Ok(0.0) { text.replace('-', "") } else { text }
    }

    pub fn between(self, lower: f64, upper: f64) -> String {
        format!("{} to {}", self.of(lower), self.of(upper))
    }
}

/// A probability in a table.
pub(crate) fn probability(value: f64) -> String {
    if value < 1e-4 { "<0.0001".into() } else { format!("{value:.4}") }
}

pub(crate) fn capitalised(text: &str) -> String {
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}
