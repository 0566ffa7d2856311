"""Alembic's entry point. `paperclock db upgrade` and `serve` run it, inside a transaction that they hold."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
with context.begin_transaction():
    context.run_migrations()
