// Package integration tests the driver with what surrounds it in production:
// standbys, PgBouncer, shards, other libraries and the go command.
//
// It is a module of its own, so that the driver's users get none of its
// dependencies. Its tests need PostgreSQL with the contrib extensions, pgbouncer and git.
package integration
