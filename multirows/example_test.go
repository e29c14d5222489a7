package multirows_test

import (
	"context"
	"database/sql"
	"fmt"
	"log"
	"os"

	_ "github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/multirows"
)

func ExampleQuery() {
	type Lecture struct{ Name string }
	type Professor struct {
		Name     string
		Lectures []Lecture
	}

	db, err := sql.Open("resultdb", os.Getenv("DATABASE_URL"))
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	professors, err := multirows.Query[Professor](context.Background(), db, `SELECT p.name, l.name
		FROM professors p
		LEFT JOIN give g ON g.pid = p.id
		LEFT JOIN lectures l ON l.id = g.lid
		ORDER BY p.age, l.name
		LIMIT 2`)
	if err != nil {
		log.Fatal(err)
	}
	for _, p := range professors {
		fmt.Println(p.Name, p.Lectures)
	}
	// Output:
	// Prof. C []
	// Prof. A [{Computer Science} {Databases} {Mathematics}]
}

func ExampleQueryOne() {
	type Lecture struct {
		Name       string
		Professors []string
	}
	db := university()
	defer db.Close()

	lecture, err := multirows.QueryOne[Lecture](context.Background(), db, `SELECT l.name, p.name
		FROM lectures l JOIN give g ON g.lid = l.id JOIN professors p ON p.id = g.pid
		WHERE l.id = $1 ORDER BY p.name`, 1)
	check(err)
	fmt.Printf("%s: %q\n", lecture.Name, lecture.Professors)
	// Output: Databases: ["Prof. A" "Prof. B"]
}

func ExampleNest() {
	type Lecture struct{ Name string }
	type Professor struct {
		Name     string
		Lectures []Lecture
	}

	db := university()
	defer db.Close()

	rows, err := db.Query(`SELECT RESULTDB PRESERVING p.name, l.name
		FROM professors p
		LEFT JOIN give g ON g.pid = p.id
		LEFT JOIN lectures l ON l.id = g.lid
		ORDER BY p.name, l.name`)
	check(err)
	professors, err := multirows.Nest[Professor](rows)
	check(err)
	for _, p := range professors {
		fmt.Println(p.Name, p.Lectures)
	}
	// Output:
	// Prof. A [{Computer Science} {Databases} {Mathematics}]
	// Prof. B [{Artificial Intelligence} {Computer Science} {Databases}]
	// Prof. C []
}

// university opens a database with the tables professors, lectures and give.
func university() *sql.DB {
	db, err := sql.Open("resultdb", os.Getenv("DATABASE_URL"))
	check(err)
	return db
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func ExampleSets() {
	db := university()
	defer db.Close()

	rows, err := db.Query(`SELECT RESULTDB p.name, l.name
		FROM professors p JOIN give g ON g.pid = p.id JOIN lectures l ON l.id = g.lid
		WHERE l.difficulty = $1 ORDER BY p.name, l.name`, "low")
	check(err)
	for relation, err := range multirows.Sets(rows) {
		check(err)
		names, err := multirows.Scan[string](rows)
		check(err)
		fmt.Printf("%s: %q\n", relation, names)
	}
	// Output:
	// professors: ["Prof. A" "Prof. B"]
	// lectures: ["Computer Science" "Databases"]
}

func ExampleScanAll() {
	type Catalogue struct {
		Professors []struct {
			Name string
			Age  int
		}
		Lectures []string
	}
	db := university()
	defer db.Close()

	rows, err := db.Query(`SELECT RESULTDB p.name, p.age, l.name
		FROM professors p JOIN give g ON g.pid = p.id JOIN lectures l ON l.id = g.lid
		WHERE l.difficulty = 'low' ORDER BY p.name, l.name`)
	check(err)
	catalogue, err := multirows.ScanAll[Catalogue](rows)
	check(err)
	fmt.Println(catalogue.Professors, catalogue.Lectures)
	// Output: [{Prof. A 49} {Prof. B 60}] [Computer Science Databases]
}

func ExamplePostJoin() {
	type Row struct {
		Professor string `db:"p.name"`
		Lecture   string `db:"l.name"`
	}
	db := university()
	defer db.Close()

	rows, err := db.Query(`SELECT RESULTDB PRESERVING p.name, l.name
		FROM professors p JOIN give g ON g.pid = p.id JOIN lectures l ON l.id = g.lid
		WHERE l.difficulty = 'low'`)
	check(err)
	for row, err := range multirows.PostJoin[Row](rows) {
		check(err)
		fmt.Println(row.Professor, "gives", row.Lecture)
	}
	// Unordered output:
	// Prof. A gives Computer Science
	// Prof. A gives Databases
	// Prof. B gives Computer Science
	// Prof. B gives Databases
}

func ExampleDescribe() {
	db := university()
	defer db.Close()

	rows, err := db.Query(`SELECT RESULTDB PRESERVING p.name FROM professors p JOIN give g ON g.pid = p.id`)
	check(err)
	defer rows.Close()
	d, err := multirows.Describe(rows)
	check(err)
	for _, r := range d.Relations {
		fmt.Println(r.Name, r.Columns, "key", r.Key)
	}
	fmt.Println(d.Predicates[0].SQL)
	// Output:
	// professors [name id] key [1]
	// give [pid lid] key [0 1]
	// g.pid = p.id
}
