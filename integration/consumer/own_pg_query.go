//go:build own_pg_query

package main

import (
	"fmt"
	"log"

	parser "github.com/pganalyze/pg_query_go/v6"
)

// With this file the program uses a parser itself.
func init() {
	tree, err := parser.Parse("select 1 from t")
	if err != nil {
		log.Fatal(err)
	}
	text, err := parser.Deparse(tree)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(text)
}
