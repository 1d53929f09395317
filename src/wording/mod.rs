//! How numbers, lists and the user's own names appear in results and messages.

mod message;
mod names;
mod text;

pub(crate) use message::{Message, message};
pub(crate) use names::{Aside, Names, Retained, name};
pub(crate) use text::{Decimals, Exact, Rounded, capitalised, counted, level, list, percent, precise, probability};
