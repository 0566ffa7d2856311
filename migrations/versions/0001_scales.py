"""Scales, their journals and what is derived from them, and API keys."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _scale_key():
    return sa.Column("scale_id", sa.Integer, sa.ForeignKey("scales.id"), primary_key=True)


def _needed(kind, *names):
    return [sa.Column(name, kind, nullable=False) for name in names]


def upgrade():
    op.create_table(
        "scales",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        *_needed(sa.BigInteger, "created_us", "stamp"),
        *_needed(sa.Integer, "algorithm"),
        *_needed(sa.BigInteger, "entry_count", "event_count", "sequence"),
        sa.Column("epoch_us", sa.BigInteger),
        sa.Column("building_job", sa.Integer),
        *_needed(sa.LargeBinary, "state"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "journal",
        _scale_key(),
        sa.Column("entry", sa.BigInteger, primary_key=True),
        *_needed(sa.Text, "kind"),
        *_needed(sa.BigInteger, "sequence", "received_us"),
        sa.Column("actor", sa.Text),
        *_needed(sa.Integer, "algorithm"),
        *_needed(sa.LargeBinary, "body"),
    )
    command = sa.text("kind != 'readings'")
    op.create_index(
        "journal_commands", "journal", ["scale_id", "entry"], sqlite_where=command, postgresql_where=command
    )
    op.create_table(
        "rosters",
        _scale_key(),
        sa.Column("first_sequence", sa.BigInteger, primary_key=True),
        *_needed(sa.Integer, "row_format"),
        *_needed(sa.Text, "names"),
    )
    op.create_table(
        "epochs",
        _scale_key(),
        sa.Column("sequence", sa.BigInteger, primary_key=True),
        *_needed(sa.BigInteger, "epoch_us", "entry"),
        *_needed(sa.LargeBinary, "results"),
        sa.Index("epochs_by_time", "scale_id", "epoch_us", unique=True),
    )
    op.create_table(
        "events",
        _scale_key(),
        sa.Column("number", sa.BigInteger, primary_key=True),
        *_needed(sa.BigInteger, "entry", "sequence"),
        *_needed(sa.Boolean, "in_report"),
        *_needed(sa.Text, "kind"),
        sa.Column("clock", sa.Text),
        *_needed(sa.BigInteger, "began_us"),
        *_needed(sa.Text, "fields"),
        sa.Index("events_by_sequence", "scale_id", "sequence"),
        sa.Index("events_by_time", "scale_id", "began_us", "number"),
        sa.Index("events_by_kind", "scale_id", "kind", "began_us", "number"),
    )
    op.create_table(
        "comparisons",
        _scale_key(),
        sa.Column("entry", sa.BigInteger, primary_key=True),
        *_needed(sa.Text, "source"),
        *_needed(sa.BigInteger, "epoch_us"),
        *_needed(sa.Integer, "version"),
        *_needed(sa.Boolean, "superseded"),
        sa.Column("clock", sa.Text),
        *_needed(sa.Double, "offset_ns", "sigma_ns"),
        sa.Column("source_minus_scale_ns", sa.Double),
        sa.Index("comparisons_by_time", "scale_id", "source", "epoch_us", "version", unique=True),
    )
    op.create_table(
        "answers",
        _scale_key(),
        sa.Column("key", sa.Text, primary_key=True),
        *_needed(sa.Text, "fingerprint", "answer"),
    )
    op.create_table(
        "keys",
        sa.Column("name", sa.Text, primary_key=True),
        *_needed(sa.Text, "role"),
        sa.Column("hash", sa.Text, nullable=False, unique=True),
        *_needed(sa.BigInteger, "created_us"),
        sa.Column("revoked_us", sa.BigInteger),
    )
