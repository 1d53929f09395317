//! A look inside a zipped workbook, before the parser spends memory on what it claims.

use std::borrow::Cow;
use std::io::{Cursor, Read};

use zip::ZipArchive;

use super::refusals::unreadable;
use crate::{Result, error, limits};

pub(super) type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

/// What a part's text may hold. An xlsx sheet with neither need not be parsed twice.
#[derive(Clone, Copy, Default)]
pub(super) struct Hints {
    pub of_hidden_rows: bool,
    pub of_formulas: bool,
}

const HIDING: [&str; 5] = ["hidden=\"1", "hidden=\"t", "hidden='", "hidden =", "hidden= "];
/// How a formula's element ends, with or without a prefix, and how one with no text names the formula that it shares.
const FORMULAS: [&str; 5] = ["</f>", ":f>", "<f/", "<f ", ":f "];

pub(super) struct Package<'a> {
    pub archive: Archive<'a>,
    pub is_ods: bool,
    pub unpacked_bytes: usize,
    pub hints: Vec<Hints>,
}

/// A zip file has each part's time twice. Some writers read the clock for each, and the parser refuses two that differ.
pub(super) fn with_one_clock(bytes: &[u8]) -> Result<Cow<'_, [u8]>> {
    let directory = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?.central_directory_start();
    let (mut mended, mut start) = (Cow::Borrowed(bytes), directory as usize);
    while let Some(entry) = bytes.get(start..start + 46).filter(|entry| entry.starts_with(b"PK\x01\x02")) {
        let short = |at: usize| usize::from(u16::from_le_bytes([entry[at], entry[at + 1]]));
        let (local, time) = (short(42) + (short(44) << 16), &entry[12..16]);
        if bytes.get(local..local + 14).is_some_and(|header| header.starts_with(b"PK\x03\x04") && &header[10..] != time)
        {
            mended.to_mut()[local + 10..local + 14].copy_from_slice(time);
        }
        start += 46 + short(28) + short(30) + short(32);
    }
    Ok(mended)
}

/// Reads a part to its end, and gives its length.
fn scan(mut part: impl Read) -> Result<(u64, Hints)> {
    /// So much of one piece is kept, since a sign may straddle two.
    const OVERLAP: usize = 16;
    let (mut buffer, mut length, mut hints) = (Vec::new(), 0, Hints::default());
    loop {
        buffer.drain(..buffer.len().saturating_sub(OVERLAP));
        match part.by_ref().take(1 << 16).read_to_end(&mut buffer).map_err(unreadable)? {
            0 => return Ok((length, hints)),
            read => length += read as u64,
        }
        let has_any =
            |words: &[&str]| words.iter().any(|word| memchr::memmem::find(&buffer, word.as_bytes()).is_some());
        hints.of_hidden_rows = hints.of_hidden_rows || (has_any(&["hidden"]) && has_any(&HIDING));
        hints.of_formulas = hints.of_formulas || has_any(&FORMULAS);
    }
}

pub(super) fn inspect(bytes: &[u8]) -> Result<Package<'_>> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    let mut unpacked_bytes: usize = 0;
    for index in 0..archive.len() {
        let claimed = archive.by_index_raw(index).map_err(unreadable)?.size();
        unpacked_bytes = unpacked_bytes.saturating_add(usize::try_from(claimed).unwrap_or(usize::MAX));
    }
    limits::check_count("bytes in the unpacked workbook", unpacked_bytes, limits::FILE_BYTES)?;
    // Unpacking each part also checks its checksum, which the parser may stop short of.
    let mut hints = Vec::new();
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(unreadable)?;
        let claimed = part.size();
        let (length, own) = scan(part.take(claimed + 1))?;
        if length > claimed {
            return Err(unreadable("a part is larger than it claims"));
        }
        hints.push(own);
    }
    if archive.index_for_name("xl/workbook.bin").is_some() {
        return Err(error!(InvalidFile, "the file is a binary Excel workbook (xlsb)" | "save it as xlsx"));
    }
    let is_ods = archive.index_for_name("content.xml").is_some();
    if !is_ods && archive.index_for_name("[Content_Types].xml").is_none() {
        return Err(error!(InvalidFile, "the file is a zip archive, and not a workbook" | "unpack it"));
    }
    Ok(Package { archive, is_ods, unpacked_bytes, hints })
}
