//! How numbers, lists and the user's own names appear in results and messages.

mod names;
mod text;

pub(crate) use names::{Aside, Names, name};
pub(crate) use text::{Exact, Rounded, counted, list, percent, precise};
