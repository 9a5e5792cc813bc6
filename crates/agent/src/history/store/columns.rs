//! Reading one column of a row.

use std::fmt::Display;
use std::str::FromStr;

use rusqlite::Row;

use crate::history::error::StoreError;

pub(super) fn text<'a>(row: &'a Row<'_>, column: usize) -> Result<&'a str, StoreError> {
    row.get_ref(column)?.as_str().map_err(StoreError::damaged)
}

pub(super) fn parsed<T: FromStr<Err: Display>>(
    row: &Row<'_>,
    column: usize,
) -> Result<T, StoreError> {
    text(row, column)?.parse().map_err(StoreError::damaged)
}
