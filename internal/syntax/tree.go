package syntax

import (
	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// Identifiers returns the parts of a dotted name. A star is empty.
func Identifiers(nodes []*pg.Node) []string {
	names := make([]string, len(nodes))
	for i, node := range nodes {
		names[i] = node.GetString_().GetSval()
	}
	return names
}

// QualifiedName returns the last two parts of a dotted name.
func QualifiedName(nodes []*pg.Node) catalog.Name {
	parts := append([]string{"", ""}, Identifiers(nodes)...)
	return catalog.Name{Schema: parts[len(parts)-2], Name: parts[len(parts)-1]}
}

// TableName returns the name of a table as the statement writes it.
func TableName(table *pg.RangeVar) catalog.Name {
	return catalog.Name{Schema: table.GetSchemaname(), Name: table.GetRelname()}
}

// IsStar reports whether a dotted name ends in a star.
func IsStar(fields []*pg.Node) bool {
	return len(fields) > 0 && fields[len(fields)-1].GetAStar() != nil
}

// BareName returns the name that node consists of, or nothing.
func BareName(node *pg.Node) string {
	if fields := node.GetColumnRef().GetFields(); len(fields) == 1 {
		return fields[0].GetString_().GetSval()
	}
	return ""
}

// EachFromItem calls visit for each relation and each join of a FROM clause.
func EachFromItem(items []*pg.Node, visit func(*pg.Node)) {
	for _, item := range items {
		visit(item)
		if j := item.GetJoinExpr(); j != nil {
			EachFromItem([]*pg.Node{j.GetLarg(), j.GetRarg()}, visit)
		}
	}
}

// HasGroupingSets reports whether a SELECT has ROLLUP, CUBE or GROUPING SETS.
func HasGroupingSets(stmt *pg.SelectStmt) bool {
	for _, term := range stmt.GetGroupClause() {
		if term.GetGroupingSet() != nil {
			return true
		}
	}
	return false
}

// HasDistinctOn reports whether a SELECT has DISTINCT ON.
func HasDistinctOn(stmt *pg.SelectStmt) bool {
	return len(stmt.GetDistinctClause()) > 0 && stmt.GetDistinctClause()[0].GetNode() != nil
}
