//! How laboratories write a value that they could not measure.

/// In lower case, with their letters alone.
const BELOW: [&str; 38] = [
    "bdl",
    "bld",
    "bll",
    "bllq",
    "blloq",
    "blod",
    "bloq",
    "blq",
    "bmdl",
    "bql",
    "brl",
    "ldl",
    "llod",
    "lloq",
    "llq",
    "lod",
    "loq",
    "lt",
    "mdl",
    "nd",
    "neg",
    "negative",
    "nn",
    "nodetect",
    "nondetect",
    "nondetectable",
    "nondetected",
    "nonquantifiable",
    "notdetectable",
    "notdetected",
    "notquantifiable",
    "notquantified",
    "nq",
    "targetnotdetected",
    "tnd",
    "trace",
    "undetectable",
    "undetected",
];
const BELOW_STARTS: [&str; 4] = ["below", "lessthan", "lowerthan", "underlimit"];
const BELOW_SIGNS: [char; 4] = ['<', '≤', '≦', '＜'];
const ABOVE: [&str; 9] = ["adl", "aloq", "alq", "aql", "auloq", "gt", "tntc", "uloq", "ulq"];
const ABOVE_STARTS: [&str; 4] = ["above", "greaterthan", "morethan", "overlimit"];
const ABOVE_SIGNS: [char; 4] = ['>', '≥', '≧', '＞'];

/// What a cell says of a limit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Beyond<'a> {
    /// With the limit's digits, if the cell has them, as `<0.5` does and `BLQ` does not.
    Below(Option<&'a str>),
    Above,
}

pub(super) fn read(text: &str) -> Option<Beyond<'_>> {
    let is_numeral = text.trim_start_matches('-').starts_with(|first: char| first.is_ascii_digit());
    // pandas writes a missing value as <NA>.
    if is_numeral || (text.starts_with('<') && text.ends_with('>')) {
        return None;
    }
    let letters: String = text.chars().filter(|letter| letter.is_alphabetic()).flat_map(char::to_lowercase).collect();
    let says = |signs: &[char], words: &[&str], starts: &[&str]| {
        text.contains(signs)
            || words.contains(&letters.as_str())
            || starts.iter().any(|start| letters.starts_with(start))
    };
    if says(&BELOW_SIGNS, &BELOW, &BELOW_STARTS) {
        Some(Beyond::Below(digits(text)))
    } else {
        says(&ABOVE_SIGNS, &ABOVE, &ABOVE_STARTS).then_some(Beyond::Above)
    }
}

/// Whether a word for a value below a limit also stands for "not done".
pub(super) fn may_mean_not_done(text: &str) -> bool {
    ["nd", "n.d.", "n.d", "n/d"].iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// From the first digit, with any sign or decimal mark before it, to the last.
///
/// Digits that could be a footnote or a dilution, as in `BLQ*2`, give the whole text, which is no number.
fn digits(text: &str) -> Option<&str> {
    let is_digit = |character: char| character.is_ascii_digit();
    let (first, last) = (text.find(is_digit)?, text.rfind(is_digit)?);
    let before = text[..first].trim_end_matches(['+', '-', '\u{2212}', '.', ',']);
    let (number, lead) = (&text[before.len()..=last], before.trim_end_matches(['=', ' ']).to_lowercase());
    let is_limit = lead.ends_with(BELOW_SIGNS)
        || ["lt", "less than", "below"].contains(&lead.as_str())
        || (lead.ends_with('(') && number.contains(['.', ',']));
    Some(if is_limit { number } else { text })
}
