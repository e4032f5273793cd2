//! Past readings, as rows.

mod query;
mod row;

pub(crate) use query::{History, Past};
pub(crate) use row::Field;
pub(super) use row::{Appender, SHAPE_LIFETIME};
