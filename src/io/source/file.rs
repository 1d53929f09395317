//! A file's bytes, with the options that a source needs to read them.

use std::sync::Arc;

use crate::io::cell::{fold, quoted};
use crate::wording::list;
use crate::{Error, Result, error};

#[derive(Clone, Default)]
pub(crate) struct SourceFile {
    pub bytes: Arc<Vec<u8>>,
    pub sheet: Option<String>,
    pub encoding: Option<String>,
    pub delimiter: Option<char>,
}

impl SourceFile {
    /// Which of the file's sheets to read: the one that the user named, or else all.
    pub fn selected(&self, names: &[String]) -> Result<Vec<usize>> {
        let Some(sheet) = &self.sheet else { return Ok((0..names.len()).collect()) };
        let exact = names.iter().position(|name| name == sheet);
        match exact.or_else(|| names.iter().position(|name| fold(name) == fold(sheet))) {
            Some(position) => Ok(vec![position]),
            None => Err(error!(
                InvalidFile,
                "there is no sheet {}; the sheets are {}",
                quoted(sheet),
                list(names.iter().map(|name| quoted(name)))
            )),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Text,
    /// xlsx or ods.
    Zip,
    Xls,
    Transport,
}

impl Format {
    pub fn of(bytes: &[u8]) -> Format {
        let starts = [
            (&b"PK\x03\x04"[..], Format::Zip),
            (b"\xd0\xcf\x11\xe0", Format::Xls),
            (b"HEADER RECORD*******", Format::Transport),
        ];
        starts.into_iter().find(|(start, _)| bytes.starts_with(start)).map_or(Format::Text, |(_, format)| format)
    }
}

pub(super) fn no_header() -> Error {
    error!(InvalidFile, "the file has no header and no data")
}

/// Runs another crate's parser. A damaged file can make one panic, and that must reach the user as an error.
pub(super) fn parsed<T>(format: &str, parse: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(parse));
    outcome.unwrap_or_else(|_| Err(damaged(format, "its parser gave up")))
}

pub(super) fn damaged(format: &str, cause: impl std::fmt::Display) -> Error {
    let cause: String = cause.to_string().chars().filter(|character| !character.is_control()).take(200).collect();
    error!(InvalidFile, "the file cannot be read as {format} ({cause})" | "export it again, with no password")
}
