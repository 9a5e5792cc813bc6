//! The Walras command line.

fn main() {}
