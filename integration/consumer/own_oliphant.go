//go:build own_oliphant

package main

import (
	"fmt"
	"log"

	parser "github.com/sqlc-dev/oliphant"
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
