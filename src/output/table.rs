//! Aligned columns.

use std::fmt::{self, Display};

use unicode_width::UnicodeWidthStr;
use walras_pools::printable;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Align {
    Left,
    Right,
}

/// Rows of `N` cells, shown indented and with no final line break. Cells are made safe to print.
#[derive(Debug)]
pub(crate) struct Table<const N: usize> {
    columns: [Align; N],
    rows: Vec<[String; N]>,
}

impl<const N: usize> Table<N> {
    /// A table with these headings, or with no heading row if all are empty.
    pub(crate) fn new(columns: [(&str, Align); N]) -> Self {
        let mut table = Self { columns: columns.map(|(_, align)| align), rows: Vec::new() };
        if columns.iter().any(|(heading, _)| !heading.is_empty()) {
            table.row(columns.map(|(heading, _)| heading));
        }
        table
    }

    pub(crate) fn row(&mut self, cells: [impl AsRef<str>; N]) {
        self.rows.push(cells.map(|cell| printable(cell.as_ref())));
    }
}

impl<const N: usize> Display for Table<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widths: [usize; N] = std::array::from_fn(|column| {
            self.rows.iter().map(|row| row[column].width()).max().unwrap_or(0)
        });
        for (index, row) in self.rows.iter().enumerate() {
            let mut line = String::from(if index == 0 { "" } else { "\n" });
            for ((cell, align), width) in row.iter().zip(self.columns).zip(widths) {
                let padding = " ".repeat(width - cell.width());
                line += &match align {
                    Align::Left => format!("  {cell}{padding}"),
                    Align::Right => format!("  {padding}{cell}"),
                };
            }
            f.write_str(line.trim_end_matches(' '))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_and_hostile_text_keeps_its_column() {
        let mut table = Table::new([("Token", Align::Left), ("Amount", Align::Right)]);
        table.row(["柴犬币", "1"]);
        table.row(["a\nb", "22"]);
        assert_eq!(
            table.to_string(),
            "  Token   Amount\n  柴犬币       1\n  a\u{fffd}b         22"
        );
    }
}
