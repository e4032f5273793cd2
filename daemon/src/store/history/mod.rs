//! Past readings and closings.
//!
//! A commit only adds to the [`journal`]. From time to time the [`Archive`] folds that into each meter's
//! [`book`], which keeps its readings and closings as [`series`] of packed blocks. The rows that format 1
//! wrote are folded in the same way. A reader works out for itself what has not been folded yet.

mod archive;
mod book;
mod closings;
mod format_1;
mod item;
pub(super) mod journal;
mod ledger;
mod mending;
mod query;
mod series;
mod shape;
mod thinning;

pub(super) use archive::{Archive, Chore};
pub(super) use book::{Book, Taken};
pub(super) use format_1::rows_left as format_1_rows;
pub(super) use item::{Item, pack, unpack};
pub(crate) use ledger::Ledger;
pub(super) use mending::mend;
pub(crate) use query::History;
use shape::Past;
pub(super) use shape::Shapes;
pub(crate) use thinning::{Thinned, full_detail};
