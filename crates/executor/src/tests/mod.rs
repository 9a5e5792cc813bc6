//! Seeded fuzz tests of the decoders that read what nodes, tokens and pools say.

mod decoders;
mod fuzzer;

pub(crate) use self::fuzzer::Fuzzer;
