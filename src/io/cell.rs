//! What a cell's text means, apart from numbers.

use unicode_normalization::UnicodeNormalization;

const MISSING: [&str; 6] = ["", "NA", "N/A", "NaN", ".", "#N/A"];

/// Without stray spaces, or the quotes that a space before them hides from the CSV parser.
pub(super) fn clean(cell: &str) -> &str {
    let is_blank = |character: char| character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}');
    let cell = cell.trim_matches(is_blank);
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, |inner| inner.trim_matches(is_blank))
}

pub(super) fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|token| token.eq_ignore_ascii_case(cell))
}

/// Without the letter case and the spacing, which people do not keep to, and with accents composed one way.
pub(super) fn fold(text: &str) -> String {
    clean(text).split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase().nfc().collect()
}

/// Whether a cell holds the label that the user asked for. An empty label stands for any missing value.
pub(super) fn matches(cell: &str, label: &str) -> bool {
    // A spreadsheet may write the code 1 as 1.0 or 1,00.
    let without_zero_decimals = |text: &str| match text.split_once(['.', ',']) {
        Some((whole, decimals))
            if whole.parse::<i64>().is_ok() && decimals.len() != 3 && decimals.bytes().all(|digit| digit == b'0') =>
        {
            whole.to_owned()
        }
        Some((whole, decimals)) if whole.parse::<i64>().is_ok() => format!("{whole}.{decimals}"),
        _ => fold(text),
    };
    cell == label
        || if label.is_empty() { is_missing(cell) } else { without_zero_decimals(cell) == without_zero_decimals(label) }
}

/// A cell as a message shows it: quoted, escaped and not too long.
pub(super) fn quoted(cell: &str) -> String {
    let shown: String = cell.chars().take(60).collect();
    format!("{shown:?}{}", if shown.len() < cell.len() { "…" } else { "" })
}
