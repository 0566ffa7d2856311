"""The running digest, snapshots of the state, outlines for plots, and rows that scales share."""

import struct
import zlib

import sqlalchemy as sa
from alembic import op

from paperclock.store import outlines
from paperclock.store.audit import digests

revision = "0007"
down_revision = "0006"


def scale_key():
    return sa.Column("scale_id", sa.Integer, sa.ForeignKey("scales.id"), primary_key=True)


def upgrade():
    snapshots = op.create_table(
        "snapshots",
        scale_key(),
        sa.Column("entry", sa.BigInteger, primary_key=True),
        sa.Column("sequence", sa.BigInteger, nullable=False),
        sa.Column("event_count", sa.BigInteger, nullable=False),
        sa.Column("checksum", sa.BigInteger, nullable=False),
        sa.Column("state", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "outlines",
        scale_key(),
        sa.Column("size", sa.BigInteger, primary_key=True),
        sa.Column("sequence", sa.BigInteger, primary_key=True),
        sa.Column("points", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "parts",
        scale_key(),
        sa.Column("last_entry", sa.BigInteger, primary_key=True),
        sa.Column("owner_id", sa.Integer, sa.ForeignKey("scales.id"), nullable=False),
        sa.Column("last_sequence", sa.BigInteger, nullable=False),
        sa.Column("last_epoch_us", sa.BigInteger, nullable=False),
    )
    op.add_column("journal", sa.Column("digest", sa.LargeBinary))
    op.add_column("scales", sa.Column("saved_entry", sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("scales", sa.Column("renumbered_after", sa.BigInteger))
    op.add_column("scales", sa.Column("renumbered_through", sa.BigInteger))
    # Two columns are put to new use, since SQLite can't drop one before 3.35.
    op.execute("ALTER TABLE scales RENAME COLUMN state TO digest")
    op.execute("ALTER TABLE scales RENAME COLUMN stamp TO saved_us")
    op.execute("UPDATE scales SET saved_entry = entry_count, saved_us = created_us")

    connection = op.get_bind()
    scales = connection.execute(sa.text("SELECT id, entry_count, sequence, event_count, digest FROM scales")).all()
    for scale_id, entry, sequence, event_count, state in scales:
        checksum = zlib.crc32(state, zlib.crc32(struct.pack("<3q", entry, sequence, event_count)))
        counts = {"entry": entry, "sequence": sequence, "event_count": event_count}
        connection.execute(snapshots.insert().values(scale_id=scale_id, **counts, checksum=checksum, state=state))
        digest = {"id": scale_id, "digest": digests.seal(connection, scale_id, 1, entry)}
        connection.execute(sa.text("UPDATE scales SET digest = :digest WHERE id = :id"), digest)
        outlines.fill(connection, scale_id, sequence)
