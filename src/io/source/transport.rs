//! SAS transport files, of versions 5 and 8. A data set stands for a sheet, and an observation's number for a line.

use encoding_rs::{UTF_8, WINDOWS_1252};
use sas_xport::sas::SasVariableType;
use sas_xport::sas::xport::{XportDataset, XportReader, XportValue, XportVariable};

use super::decode::encoding_for;
use super::file::{SourceFile, damaged, parsed};
use super::header::Header;
use super::rows::{Origin, Source, Visitor};
use super::sas_formats::kind_of_numbers;
use crate::io::cell::{Cells, Kind, clean};
use crate::{Error, Note, Result};

const FORMAT: &str = "a SAS transport file";
/// The file is a run of cards of this length.
const CARD: usize = 80;

pub(super) struct Dataset<'a> {
    file: &'a SourceFile,
    position: usize,
    name: String,
    header: Header,
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    damaged(FORMAT, cause)
}

/// Calls `visit` on each data set in turn, until it gives `false`.
fn for_each_dataset(file: &SourceFile, mut visit: impl FnMut(&mut XportDataset<&[u8]>) -> Result<bool>) -> Result<()> {
    let mut options = XportReader::options();
    match &file.encoding {
        Some(label) => options.encoding(encoding_for(label)?),
        None => options.encoding(UTF_8).add_fallback_encoding(WINDOWS_1252),
    };
    parsed(FORMAT, || {
        let mut next = options.from_reader(&file.bytes[..]).and_then(XportReader::next_dataset).map_err(unreadable)?;
        while let Some(mut dataset) = next {
            let variables = dataset.schema().variables();
            let is_sound = |variable: &XportVariable| {
                variable.value_type() != SasVariableType::Numeric || variable.value_length() <= 8
            };
            // The parser would never finish rows of no length.
            if record_length(variables) == 0 || !variables.iter().all(is_sound) {
                return Err(unreadable("its variables have impossible lengths"));
            }
            if !visit(&mut dataset)? {
                break;
            }
            dataset.skip_to_end().map_err(unreadable)?;
            next = dataset.next_dataset().map_err(unreadable)?;
        }
        Ok(())
    })
}

fn record_length(variables: &[XportVariable]) -> usize {
    variables.iter().map(|variable| usize::from(variable.value_length())).sum()
}

/// Refuses what the parser would panic on or pass over: odd descriptors, and a file that ends within a row.
fn check_cards(bytes: &[u8], last_record_length: Option<usize>) -> Result<()> {
    let mut data = &bytes[..0];
    for (index, card) in
        bytes.chunks_exact(CARD).enumerate().filter(|(_, card)| card.starts_with(b"HEADER RECORD*******"))
    {
        if card[20..].starts_with(b"MEMB") && !matches!(&card[74..78], b"0140" | b"0136") {
            return Err(unreadable("its variables are not described in the usual way"));
        } else if card[20..].starts_with(b"OBS") {
            data = &bytes[(index + 1) * CARD..];
        }
    }
    let left_over = last_record_length.map_or(&[][..], |length| &data[data.len() - data.len() % length..]);
    if !bytes.len().is_multiple_of(CARD) || left_over.iter().any(|&byte| byte != b' ' && byte != 0) {
        return Err(unreadable("it is cut short"));
    }
    Ok(())
}

pub(super) fn datasets(file: &SourceFile) -> Result<Vec<Dataset<'_>>> {
    check_cards(&file.bytes, None)?;
    let (mut all, mut last_record_length) = (Vec::new(), None);
    for_each_dataset(file, |dataset| {
        let schema = dataset.schema();
        let header = Header::new(0, schema.variables().iter().map(XportVariable::full_name))?;
        all.push(Dataset { file, position: all.len(), name: schema.dataset_name().into(), header });
        last_record_length = Some(record_length(schema.variables()));
        Ok(true)
    })?;
    check_cards(&file.bytes, last_record_length)?;
    let kept = file.selected(&all.iter().map(|dataset| dataset.name.clone()).collect::<Vec<_>>())?;
    all.retain(|dataset| kept.contains(&dataset.position));
    Ok(all)
}

/// SAS cuts the last bytes off a number that it keeps in fewer than 8, and so 1.2 becomes 1.1999998. This gives back the
/// short decimal that would have been cut to `number`, if there is one.
fn before_truncation(number: f64, bytes: u16) -> f64 {
    if bytes >= 8 || number.fract() == 0.0 {
        return number;
    }
    // The first byte holds a power of 16, and the others a fraction.
    let step = 16_f64.powf((number.abs().log2() / 4.0).floor() + 1.0) * 256_f64.powi(1 - i32::from(bytes));
    let decimals = usize::from(2 * bytes).saturating_sub(4);
    let short: f64 = format!("{:.decimals$e}", number + step.copysign(number) / 2.0).parse().unwrap_or(number);
    if (0.0..step).contains(&(short.abs() - number.abs())) { short } else { number }
}

impl Source for Dataset<'_> {
    fn header(&self) -> &Header {
        &self.header
    }

    fn origin(&self) -> Origin {
        let sheet = Some(self.name.clone());
        Origin { format: "sas-transport", sheet, encoding: None, delimiter: None, header_line: 0 }
    }

    fn for_each_row(&self, positions: &[usize], visit: &mut Visitor<'_>) -> Result<Vec<Note>> {
        let mut position = 0;
        for_each_dataset(self.file, |dataset| {
            position += 1;
            if position <= self.position {
                return Ok(true);
            }
            let variables = dataset.schema().variables().iter();
            let (kinds, lengths): (Vec<Kind>, Vec<u16>) =
                variables.map(|variable| (kind_of_numbers(variable.full_format()), variable.value_length())).unzip();
            let (mut cells, mut line) = (Cells::default(), 0);
            while let Some(record) = dataset.next_lazy_record().map_err(unreadable)? {
                line += 1;
                cells.clear();
                for &position in positions {
                    match record.get(position).transpose().map_err(|cause| unreadable(cause).on_line(line))? {
                        Some(XportValue::Character(text)) => cells.push(clean(&text), Kind::Text),
                        // Every one of SAS's missing values, . and .A to .Z and ._, comes as a NaN.
                        Some(XportValue::Number(number)) if !number.is_nan() => {
                            cells.push_number(before_truncation(number, lengths[position]), kinds[position])
                        }
                        _ => cells.push("", Kind::Text),
                    }
                }
                visit(line, &cells)?;
            }
            match dataset.schema().record_count() {
                Some(stated) if stated > line => Err(unreadable(format!("it has {line} of its {stated} rows"))),
                _ => Ok(false),
            }
        })?;
        Ok(Vec::new())
    }
}
