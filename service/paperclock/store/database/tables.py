"""The schema. The journal is the truth; every other table of a scale is derived from it in the same transaction.

Times ending in `_us` are epochs, as `epochs.py` counts them. Change a table here and in a new migration alike.
"""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    false,
)

metadata = MetaData()


def _scale_key() -> Column[int]:
    return Column("scale_id", Integer, ForeignKey("scales.id"), primary_key=True)


scales = Table(
    "scales",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("created_us", BigInteger, nullable=False),
    Column("saved_us", BigInteger, nullable=False),
    Column("algorithm", Integer, nullable=False),
    Column("entry_count", BigInteger, nullable=False),
    Column("event_count", BigInteger, nullable=False),
    Column("sequence", BigInteger, nullable=False),
    Column("epoch_us", BigInteger),
    Column("building_job", Integer),
    Column("digest", LargeBinary, nullable=False),
    Column("archived_us", BigInteger),
    Column("left_out_until_us", BigInteger),
    Column("saved_entry", BigInteger, nullable=False, server_default="0"),
    Column("renumbered_after", BigInteger),
    Column("renumbered_through", BigInteger),
    sqlite_autoincrement=True,
)

journal = Table(
    "journal",
    metadata,
    _scale_key(),
    Column("entry", BigInteger, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("sequence", BigInteger, nullable=False),
    Column("received_us", BigInteger, nullable=False),
    Column("actor", Text),
    Column("algorithm", Integer, nullable=False),
    Column("body", LargeBinary, nullable=False),
    Column("digest", LargeBinary),
)
# Finds the few commands among millions of readings, and costs a reading nothing.
not_readings = journal.c.kind != "readings"
Index("journal_commands", journal.c.scale_id, journal.c.entry, sqlite_where=not_readings, postgresql_where=not_readings)

# The clocks and the row format of the epochs from `first_sequence` on.
rosters = Table(
    "rosters",
    metadata,
    _scale_key(),
    Column("first_sequence", BigInteger, primary_key=True),
    Column("row_format", Integer, nullable=False),
    Column("names", Text, nullable=False),
)

epochs = Table(
    "epochs",
    metadata,
    _scale_key(),
    Column("sequence", BigInteger, primary_key=True),
    Column("epoch_us", BigInteger, nullable=False),
    Column("entry", BigInteger, nullable=False),
    Column("results", LargeBinary, nullable=False),
    Index("epochs_by_time", "scale_id", "epoch_us", unique=True),
)

# The state after a journal entry: the latest that was saved, and ever fewer of the earlier ones.
snapshots = Table(
    "snapshots",
    metadata,
    _scale_key(),
    Column("entry", BigInteger, primary_key=True),
    Column("sequence", BigInteger, nullable=False),
    Column("event_count", BigInteger, nullable=False),
    Column("checksum", BigInteger, nullable=False),
    Column("state", LargeBinary, nullable=False),
)

# For plots: each clock's extremes in the `size` epochs that end at `sequence`.
outlines = Table(
    "outlines",
    metadata,
    _scale_key(),
    Column("size", BigInteger, primary_key=True),
    Column("sequence", BigInteger, primary_key=True),
    Column("points", LargeBinary, nullable=False),
)

# After a retraction, a scale's earlier rows of `journal`, `epochs` and `outlines` stay under another scale's id.
parts = Table(
    "parts",
    metadata,
    _scale_key(),
    Column("last_entry", BigInteger, primary_key=True),
    Column("owner_id", Integer, ForeignKey("scales.id"), nullable=False),
    Column("last_sequence", BigInteger, nullable=False),
    Column("last_epoch_us", BigInteger, nullable=False),
)

events = Table(
    "events",
    metadata,
    _scale_key(),
    Column("number", BigInteger, primary_key=True),
    Column("entry", BigInteger, nullable=False),
    Column("sequence", BigInteger, nullable=False),
    Column("in_report", Boolean, nullable=False),
    Column("kind", Text, nullable=False),
    Column("clock", Text),
    Column("began_us", BigInteger, nullable=False),
    Column("fields", Text, nullable=False),
    # Each is the number of a later event.
    Column("withdrawn_by", BigInteger),
    Column("undone_by", BigInteger),
    Index("events_by_sequence", "scale_id", "sequence"),
    Index("events_by_time", "scale_id", "began_us", "number"),
    Index("events_by_kind", "scale_id", "kind", "began_us", "number"),
)

comparisons = Table(
    "comparisons",
    metadata,
    _scale_key(),
    Column("entry", BigInteger, primary_key=True),
    Column("source", Text, nullable=False),
    Column("epoch_us", BigInteger, nullable=False),
    Column("version", Integer, nullable=False),
    Column("superseded", Boolean, nullable=False),
    Column("clock", Text),
    Column("offset_ns", Double, nullable=False),
    Column("sigma_ns", Double, nullable=False),
    Column("source_minus_scale_ns", Double),
    Column("rapid", Boolean, nullable=False, server_default=false()),
    Column("issue", Integer),
    # The journal entry that withdrew it.
    Column("withdrawn_by", BigInteger),
    Index("comparisons_by_time", "scale_id", "source", "epoch_us", "version", unique=True),
)

# The scales that this one was computed from, directly or through others, and so may be promoted over.
origins = Table(
    "origins",
    metadata,
    _scale_key(),
    Column("source_id", Integer, ForeignKey("scales.id"), primary_key=True),
    Column("source_entry", BigInteger, nullable=False),
    Column("own_entry", BigInteger, nullable=False),
    Column("leave_out", Text, nullable=False),
)

# Rows of readings that a repair took out, as they were sent, so that they are recognised if they come again.
left_out = Table(
    "left_out",
    metadata,
    Column("scale_id", Integer, ForeignKey("scales.id"), nullable=False),
    Column("epoch_us", BigInteger, nullable=False),
    Column("retracted", Boolean, nullable=False),
    Column("readings", LargeBinary, nullable=False),
    Index("left_out_by_time", "scale_id", "epoch_us"),
)

# The first answer to each request that came with an Idempotency-Key.
answers = Table(
    "answers",
    metadata,
    _scale_key(),
    Column("key", Text, primary_key=True),
    Column("fingerprint", Text, nullable=False),
    Column("answer", Text, nullable=False),
)

keys = Table(
    "keys",
    metadata,
    Column("name", Text, primary_key=True),
    Column("role", Text, nullable=False),
    Column("hash", Text, nullable=False, unique=True),
    Column("created_us", BigInteger, nullable=False),
    Column("revoked_us", BigInteger),
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("scale_id", Integer, ForeignKey("scales.id"), nullable=False),
    Column("kind", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("actor", Text),
    Column("created_us", BigInteger, nullable=False),
    Column("finished_us", BigInteger),
    Column("through_entry", BigInteger, nullable=False),
    Column("progress", Double, nullable=False),
    Column("steps_done", BigInteger, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("lease", BigInteger),
    Column("lease_until_us", BigInteger),
    Column("error", Text),
    Column("result", Text),
    Index("jobs_by_status", "status", "id"),
    sqlite_autoincrement=True,
)

# Apart from `jobs`, whose row is rewritten at every step: a request may bring megabytes of readings.
job_requests = Table(
    "job_requests",
    metadata,
    Column("job_id", Integer, ForeignKey("jobs.id"), primary_key=True, autoincrement=False),
    Column("request", Text, nullable=False),
)

# What each destination of alarms has been told. By the scale's name, since another scale may take over a name.
notifications = Table(
    "notifications",
    metadata,
    Column("scale", Text, primary_key=True),
    Column("destination", Text, primary_key=True),
    Column("stamp", BigInteger, nullable=False),
    Column("sent", Text, nullable=False),
)

# Each version of the table of leap seconds. The newest gives every `_us` column its meaning.
leap_tables = Table(
    "leap_tables",
    metadata,
    Column("version", Integer, primary_key=True, autoincrement=False),
    # As text, so that it is not among the stored times that keep a leap second from being counted.
    Column("loaded", Text, nullable=False),
    Column("actor", Text),
    Column("content", Text, nullable=False),
)
