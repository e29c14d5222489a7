package resultdb_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb"
)

func Example() {
	db, err := sql.Open("resultdb", os.Getenv("DATABASE_URL"))
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	rows, err := db.Query(`SELECT RESULTDB p.name, l.name
		FROM professors p JOIN give g ON g.pid = p.id JOIN lectures l ON l.id = g.lid
		WHERE l.difficulty = $1 ORDER BY p.name, l.name`, "low")
	if err != nil {
		log.Fatal(err)
	}
	defer rows.Close()
	for more := true; more; more = rows.NextResultSet() {
		relation, err := resultdb.RelationName(rows)
		if err != nil {
			log.Fatal(err)
		}
		for rows.Next() {
			var name string
			if err := rows.Scan(&name); err != nil {
				log.Fatal(err)
			}
			fmt.Println(relation+":", name)
		}
	}
	if err := rows.Err(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// professors: Prof. A
	// professors: Prof. B
	// lectures: Computer Science
	// lectures: Databases
}

func ExampleNewConnector() {
	base, err := pq.NewConnector(os.Getenv("DATABASE_URL"))
	if err != nil {
		log.Fatal(err)
	}
	db := sql.OpenDB(resultdb.NewConnector(base, resultdb.Observe(func(_ context.Context, r resultdb.Report) {
		fmt.Println(r.Sets) // or slog.InfoContext(ctx, "query", "resultdb", r)
	})))
	defer db.Close()

	if _, err := db.Exec("SELECT RESULTDB p.name, g.lid FROM professors p JOIN give g ON g.pid = p.id"); err != nil {
		log.Fatal(err)
	}
	// Output: [{professors 2} {give 4}]
}

func ExampleWithStrategy() {
	db, err := sql.Open("resultdb", os.Getenv("DATABASE_URL"))
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	ctx := resultdb.WithStrategy(context.Background(), "semijoin")
	var firstLine string
	err = db.QueryRowContext(ctx, `EXPLAIN SELECT RESULTDB p.name, g.lid
		FROM professors p JOIN give g ON g.pid = p.id LIMIT 3`).Scan(&firstLine)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(firstLine)
	// Output: Strategy: materialized (semijoin hands over: LIMIT, OFFSET or FETCH acts on the flat rows)
}

func Example_refusal() {
	db, err := sql.Open("resultdb", os.Getenv("DATABASE_URL"))
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	_, err = db.Exec("SELECT RESULTDB p.name, count(*) FROM professors p JOIN give g ON g.pid = p.id")
	fmt.Println(errors.Is(err, resultdb.ErrUnsupported))
	fmt.Println(err)
	// Output:
	// true
	// resultdb: unsupported statement: an aggregate names no relation, so it is open whose rows it runs over: `count(*)` at character 25; name the relation to count, as in count(g.*)
}
