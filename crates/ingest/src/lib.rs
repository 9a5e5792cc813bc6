//! Loads pools from an Ethereum node and follows them block by block.
