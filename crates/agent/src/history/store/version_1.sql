CREATE TABLE run (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    kind TEXT NOT NULL,
    chain_id INTEGER NOT NULL,
    genesis_hash TEXT,
    profit_token TEXT NOT NULL REFERENCES tokens
) STRICT;

CREATE TABLE blocks (
    id INTEGER PRIMARY KEY,
    number INTEGER NOT NULL,
    hash TEXT NOT NULL,
    parent_hash TEXT NOT NULL,
    dropped TEXT,
    header TEXT NOT NULL,
    changes TEXT NOT NULL,
    tick_changes TEXT NOT NULL
) STRICT;
CREATE INDEX blocks_by_number ON blocks (number);

CREATE TABLE markets (
    block_id INTEGER PRIMARY KEY REFERENCES blocks,
    snapshot TEXT NOT NULL
) STRICT;

CREATE TABLE passes (
    id INTEGER PRIMARY KEY,
    release TEXT NOT NULL,
    settings TEXT NOT NULL,
    from_block INTEGER,
    to_block INTEGER,
    first_block INTEGER,
    last_block INTEGER
) STRICT;

CREATE TABLE records (
    pass INTEGER NOT NULL REFERENCES passes,
    block_id INTEGER NOT NULL REFERENCES blocks,
    record TEXT NOT NULL,
    impacts TEXT NOT NULL,
    PRIMARY KEY (pass, block_id)
) STRICT;

CREATE TABLE tokens (
    address TEXT PRIMARY KEY,
    symbol TEXT NOT NULL,
    decimals INTEGER NOT NULL
) STRICT;

CREATE TABLE pools (
    address TEXT PRIMARY KEY,
    venue TEXT NOT NULL
) STRICT;
