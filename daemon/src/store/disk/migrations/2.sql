-- Format 2. It is permanent: a change is a new file beside this one.
--
-- It only adds tables, so that an upgrade takes no time and no room. The rows of `history`, `shapes`
-- and `outbox` leave afterwards, and those tables stay behind, empty.
--
-- No two tables have the same types of columns, so a repair can tell whose a stray page is.

-- One row.
CREATE TABLE counters (
    id INTEGER PRIMARY KEY,
    uptime INTEGER NOT NULL,
    acknowledged INTEGER NOT NULL,
    unsent INTEGER NOT NULL,
    unsent_size INTEGER NOT NULL
) STRICT;

CREATE TABLE journal (
    id INTEGER PRIMARY KEY,
    uptime INTEGER NOT NULL,
    weight INTEGER NOT NULL,
    data BLOB NOT NULL
) STRICT;

-- The id of a row is that of its last message.
CREATE TABLE unsent (
    id INTEGER PRIMARY KEY,
    count INTEGER NOT NULL,
    uptime INTEGER NOT NULL,
    size INTEGER NOT NULL,
    data BLOB NOT NULL
) STRICT;

CREATE TABLE books (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    through INTEGER NOT NULL,
    room TEXT NOT NULL,
    state BLOB NOT NULL
) STRICT;

CREATE TABLE blocks (id INTEGER PRIMARY KEY, uptime INTEGER NOT NULL, data BLOB NOT NULL) STRICT;
