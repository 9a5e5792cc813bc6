CREATE TABLE effects (
    block_id INTEGER NOT NULL,
    position INTEGER NOT NULL,
    hash TEXT NOT NULL,
    prices TEXT NOT NULL,
    arbitrage TEXT,
    swaps TEXT NOT NULL,
    changes TEXT NOT NULL,
    tick_changes TEXT NOT NULL,
    PRIMARY KEY (block_id, position)
) STRICT;

CREATE TABLE slides (
    pass INTEGER NOT NULL,
    block_id INTEGER NOT NULL,
    slides TEXT NOT NULL,
    PRIMARY KEY (pass, block_id)
) STRICT;

CREATE TABLE backruns (
    pass INTEGER NOT NULL,
    block_id INTEGER NOT NULL,
    position INTEGER NOT NULL,
    record TEXT NOT NULL,
    impacts TEXT NOT NULL,
    slides TEXT NOT NULL,
    PRIMARY KEY (pass, block_id, position)
) STRICT;
