//! What a spreadsheet's number format does to the number that a cell stores.

use crate::io::cell::Kind;

/// The built-in formats that show a percentage: the usual two, and their Thai forms.
const BUILT_IN_PERCENT: [u32; 4] = [9, 10, 67, 68];
const LIMIT_SIGNS: [char; 6] = ['<', '>', '≤', '≥', '＜', '＞'];

pub(super) fn of_built_in(id: u32) -> Kind {
    if BUILT_IN_PERCENT.contains(&id) { Kind::Percent } else { Kind::Number }
}

/// One of the up to four parts of a format code, for positive numbers, negative ones, zero and text.
#[derive(Default)]
struct Section {
    /// The characters that have a meaning, such as `0`, `#`, `,` and `%`.
    pattern: String,
    /// The text that is shown as it stands.
    literal: String,
    has_condition: bool,
}

fn sections(code: &str) -> Vec<Section> {
    let (mut all, mut section, mut characters) = (Vec::new(), Section::default(), code.chars());
    while let Some(character) = characters.next() {
        match character {
            ';' => all.push(std::mem::take(&mut section)),
            '"' => section.literal.extend(characters.by_ref().take_while(|&inner| inner != '"')),
            '\\' => section.literal.extend(characters.next()),
            // These pad with the next character, or by its width.
            '_' | '*' => drop(characters.next()),
            '[' => {
                let inner: String = characters.by_ref().take_while(|&inner| inner != ']').collect();
                section.has_condition |= inner.starts_with(['<', '>', '=']);
            }
            _ if LIMIT_SIGNS.contains(&character) => section.literal.push(character),
            _ => section.pattern.push(character.to_ascii_lowercase()),
        }
    }
    all.push(section);
    all
}

impl Section {
    fn kind(&self) -> Kind {
        let is_digit = |character: char| matches!(character, '0' | '#' | '?');
        let shows_number =
            self.pattern.contains(is_digit) || self.pattern.contains("general") || self.pattern.contains('@');
        // A comma with no digit after it divides by a thousand.
        let is_scaled = self.pattern.rfind(is_digit).is_some_and(|last| self.pattern[last + 1..].starts_with(','))
            || self.pattern.contains(",.");
        if self.literal.contains(LIMIT_SIGNS) || !shows_number {
            Kind::Disguised
        } else if self.pattern.contains('%') {
            Kind::Percent
        } else if is_scaled {
            Kind::Scaled
        } else if self.literal.contains(char::is_alphanumeric) || self.pattern.contains("0-0") || self.literal == "-" {
            Kind::Decorated
        } else {
            Kind::Number
        }
    }
}

/// The kind of a number with this format code. Dates and times are the parser's to tell.
pub(super) fn of_code(code: &str) -> Kind {
    let sections = sections(code);
    if ["[m", "[s"].iter().any(|start| code.to_lowercase().starts_with(start))
        && !code.to_lowercase().starts_with("[magenta")
    {
        return Kind::HoursShownSmaller;
    } else if sections[0].pattern.replace("general", "").contains(['d', 'm', 'y', 'h', 's'])
        || code.to_lowercase().starts_with("[h")
    {
        return Kind::Number;
    }
    let percentages = sections.iter().filter(|section| section.kind() == Kind::Percent).count();
    if sections[0].has_condition && (1..sections.len()).contains(&percentages) {
        return Kind::Disguised;
    }
    let is_disguised = |(position, section): (usize, &Section)| {
        // Accountants show a zero as a dash, and the fourth section is for text.
        let is_plain = position == 3 || (position == 2 && !section.literal.contains(char::is_alphanumeric));
        section.kind() == Kind::Disguised && (section.has_condition || !is_plain)
    };
    match sections.iter().enumerate().any(is_disguised) {
        true if !code.is_empty() => Kind::Disguised,
        true => Kind::Number,
        false => sections[0].kind(),
    }
}
