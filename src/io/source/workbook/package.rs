//! A look inside a zipped workbook, before the parser spends memory on what it claims.

use std::io::{BufRead, BufReader, Cursor, Read};

use calamine::Dimensions;
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::{check_size, most_dense_cells, unreadable};
use crate::error::error;
use crate::{Result, limits};

pub(super) enum Package {
    Xlsx,
    /// With each sheet's merged cells, which the parser does not report.
    Ods {
        merges: Vec<Vec<Dimensions>>,
    },
}

pub(super) fn inspect(bytes: &[u8]) -> Result<Package> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    let mut unpacked: usize = 0;
    for index in 0..archive.len() {
        let claimed = archive.by_index_raw(index).map_err(unreadable)?.size();
        unpacked = unpacked.saturating_add(usize::try_from(claimed).unwrap_or(usize::MAX));
    }
    limits::check_count("bytes in the unpacked workbook", unpacked, limits::FILE_BYTES)?;
    // Unpacking each part also checks its checksum, which the parser may stop short of.
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(unreadable)?;
        let claimed = part.size();
        if std::io::copy(&mut part.take(claimed + 1), &mut std::io::sink()).map_err(unreadable)? > claimed {
            return Err(unreadable("a part is larger than it claims"));
        }
    }
    if archive.index_for_name("xl/workbook.bin").is_some() {
        return Err(error!(InvalidFile, "the file is a binary Excel workbook (xlsb); save it as xlsx"));
    }
    if archive.index_for_name("content.xml").is_none() {
        return match archive.index_for_name("[Content_Types].xml") {
            Some(_) => Ok(Package::Xlsx),
            None => Err(error!(InvalidFile, "the file is a zip archive, and not a workbook; unpack it")),
        };
    }
    let content = BufReader::new(archive.by_name("content.xml").map_err(unreadable)?);
    Ok(Package::Ods { merges: measure_ods(content, most_dense_cells(unpacked))? })
}

/// Where the reading of an OpenDocument sheet has got to. An element may claim to repeat any number of times.
#[derive(Default)]
struct Extent {
    name: String,
    row: u64,
    row_repeats: u64,
    column: u64,
    /// How many copies the parser makes of the text in hand.
    copies: u64,
    /// The rows and the columns up to the last cell with a value.
    used: (u64, u64),
}

fn attribute(element: &BytesStart<'_>, name: &str) -> Option<String> {
    element.try_get_attribute(name).ok().flatten().map(|attribute| attribute.value.into_owned())
}

/// Refuses sheets that would unfold past `most_cells` in all, and gives each one's merged cells.
fn measure_ods(content: impl BufRead, most_cells: usize) -> Result<Vec<Vec<Dimensions>>> {
    let (mut reader, mut buffer) = (quick_xml::Reader::from_reader(content), Vec::new());
    reader.config_mut().expand_empty_elements = true;
    let (mut merges, mut extent) = (Vec::<Vec<Dimensions>>::new(), Extent::default());
    let (mut cells_left, mut unfolded_bytes) = (most_cells, 0_u64);
    loop {
        buffer.clear();
        let event = reader.read_event_into(&mut buffer).map_err(unreadable)?;
        let length = event.len() as u64;
        match event {
            Event::Start(element) => {
                let count = |name| attribute(&element, name).and_then(|count| count.parse::<u64>().ok()).unwrap_or(1);
                match element.name().as_ref() {
                    "table:table" => {
                        cells_left -= (extent.used.0 * extent.used.1) as usize;
                        extent =
                            Extent { name: attribute(&element, "table:name").unwrap_or_default(), ..Extent::default() };
                        merges.push(Vec::new());
                    }
                    "table:table-row" => {
                        extent.row = extent.row.saturating_add(extent.row_repeats);
                        (extent.row_repeats, extent.column) = (count("table:number-rows-repeated"), 0);
                    }
                    "table:table-cell" | "table:covered-table-cell" => {
                        let (repeats, first) = (count("table:number-columns-repeated"), extent.column);
                        extent.column = first.saturating_add(repeats);
                        let has_value = element.attributes().flatten().any(|attribute| {
                            let key = attribute.key.as_ref();
                            key.starts_with("office:") || key.ends_with("value-type") || key == "table:formula"
                        });
                        extent.copies = if has_value { repeats.saturating_mul(extent.row_repeats) } else { 0 };
                        if has_value {
                            extent.used = (
                                extent.row.saturating_add(extent.row_repeats.max(1)),
                                extent.used.1.max(extent.column),
                            );
                            check_size(&extent.name, extent.used.0, extent.used.1, cells_left)?;
                            let last = extent.row.saturating_add(count("table:number-rows-spanned").saturating_sub(1));
                            if let Some(merges) = merges.last_mut().filter(|_| last > extent.row) {
                                let corner = |row: u64| (u32::try_from(row).unwrap_or(u32::MAX), first as u32);
                                merges.push(Dimensions::new(corner(extent.row), corner(last)));
                            }
                        }
                    }
                    "text:s" => {
                        unfolded_bytes = unfolded_bytes.saturating_add(count("text:c").saturating_mul(extent.copies))
                    }
                    _ => {}
                }
            }
            Event::Eof => return Ok(merges),
            _ => {}
        }
        unfolded_bytes = unfolded_bytes.saturating_add(length.saturating_mul(extent.copies.saturating_sub(1)));
        limits::check_count(
            "bytes in the unpacked workbook",
            usize::try_from(unfolded_bytes).unwrap_or(usize::MAX),
            limits::FILE_BYTES,
        )?;
    }
}
