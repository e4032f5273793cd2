//! What is stored, as tables for people: every reading, or one row for each period.

mod export;
mod range;
mod summary;

pub(crate) use export::{ExportError, Selection};
pub(crate) use range::time_range;
