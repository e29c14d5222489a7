// Package resultdb is a database/sql driver for PostgreSQL that wraps
// github.com/lib/pq and adds one keyword. Where a join returns one table in which
// parents repeat and collections multiply, SELECT RESULTDB returns a result set for
// each relation, with just the rows that take part in the join.
//
//	db, err := sql.Open("resultdb", dsn) // any DSN that pq takes
//	rows, err := db.Query(`SELECT RESULTDB p.name, l.name
//		FROM professors p JOIN give g ON g.pid = p.id JOIN lectures l ON l.id = g.lid`)
//
// Move through the sets with [database/sql.Rows.NextResultSet], and name each with
// [RelationName]. Package [github.com/resultdb-go/resultdb/multirows] reads them
// into slices, or turns a join into nested structs. Every other statement reaches pq untouched.
// To run on pgx instead, see [NewConnector].
//
// # The result
//
// The flat query is the statement without the keyword, and a relation is an item
// of its FROM clause. For each relation that owns an item of the select list:
//
//  1. There is one set, in the order of the relations' first items.
//  2. It has the flat query's rows, projected on that relation's items, without duplicates.
//  3. An outer join's NULL padding is not a row of it.
//  4. It is sorted by the terms of ORDER BY that refer to its relation alone.
//
// All sets come from one snapshot, in or outside a transaction. LIMIT and GROUP BY
// act on the flat rows. What has no clear meaning is refused with [ErrUnsupported].
//
// An aggregate, a window, or an item that reads several relations or none joins the
// set of the item before it. An aggregate needs no GROUP BY, and no other collection
// multiplies what it sees. LIMIT can count the rows of one relation:
//
//	SELECT RESULTDB p.title, count(c.*), c.body
//	FROM posts p LEFT JOIN comments c ON c.post = p.id
//	ORDER BY p.id, c.id LIMIT 20 OF p LIMIT 3 OF c PER p
//
// SELECT RESULTDB PRESERVING adds the keys and join columns that it takes to join
// the sets again. EXPLAIN SELECT RESULTDB shows the plan.
//
// # DSN keys
//
//	resultdb.strategy   auto (the default), distinct, materialized, subquery, joinindex, semijoin or client
//	resultdb.prepare    on or off: whether repeated statements stay prepared on the server;
//	                    on by default, unless binary_parameters=yes
//
// # pq's connection
//
// Inside [database/sql.Conn.Raw], an Unwrap method leads to pq's own connection:
//
//	err := conn.Raw(func(c any) error {
//		pq.SetNoticeHandler(c.(interface{ Unwrap() driver.Conn }).Unwrap(), handler)
//		return nil
//	})
package resultdb
