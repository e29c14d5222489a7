module github.com/resultdb-go/resultdb

go 1.24

require (
	github.com/DATA-DOG/go-sqlmock v1.5.2
	github.com/fergusstrange/embedded-postgres v1.34.0
	github.com/lib/pq v1.12.3
	github.com/pganalyze/pg_query_go/v5 v5.1.0
	github.com/sqlc-dev/oliphant v0.2.0
	go.uber.org/goleak v1.3.0
	golang.org/x/sync v0.11.0
	google.golang.org/protobuf v1.36.12
	pgregory.net/rapid v1.2.0
)

require github.com/xi2/xz v0.0.0-20171230120015-48954b6210f8 // indirect
