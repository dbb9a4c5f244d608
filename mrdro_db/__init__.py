"""Getting data in and out: tables, migrations, queries, files and feeds."""
