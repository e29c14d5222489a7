// Command consumer stands for a user's program. The tests copy it into a module
// outside the checkout, and run it on the sample tables in $DATABASE_URL.
package main

import (
	"database/sql"
	"fmt"
	"log"
	"os"

	_ "github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/multirows"
)

func main() {
	db, err := sql.Open("resultdb", os.Getenv("DATABASE_URL"))
	if err != nil {
		log.Fatal(err)
	}
	rows, err := db.Query(`SELECT RESULTDB p.name, l.name
		FROM professors p JOIN give g ON g.pid = p.id JOIN lectures l ON l.id = g.lid
		WHERE l.difficulty = 'low' ORDER BY p.name, l.name`)
	if err != nil {
		log.Fatal(err)
	}
	sets, err := multirows.ScanAll[struct{ Professors, Lectures []string }](rows)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%q\n", sets)
}
