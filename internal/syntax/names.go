package syntax

import (
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// A nameCollector finds what the catalog must be asked about.
type nameCollector struct {
	*Statement
	functions, operators map[string]bool
}

func (s *Statement) collectNames() {
	s.CTEs = map[*pg.RangeVar]*pg.CommonTableExpr{}
	// USING, IN and BETWEEN call operators without naming them.
	c := nameCollector{s, map[string]bool{}, map[string]bool{"=": true, "<=": true, ">=": true}}
	c.visit(s.Tree, nil)
	s.names.Functions, s.names.Operators = slices.Sorted(maps.Keys(c.functions)), slices.Sorted(maps.Keys(c.operators))
}

// visit collects the names below node, where the given CTEs are in scope, innermost last.
func (c nameCollector) visit(node proto.Message, ctes []*pg.CommonTableExpr) {
	switch node := node.(type) {
	case *pg.WithClause, *pg.LockingClause:
		return
	case *pg.RangeVar:
		for _, cte := range slices.Backward(ctes) {
			if TableName(node) == (catalog.Name{Name: cte.GetCtename()}) {
				c.CTEs[node] = cte
				return
			}
		}
		if !slices.Contains(c.names.Tables, TableName(node)) {
			c.names.Tables = append(c.names.Tables, TableName(node))
		}
	case *pg.FuncCall:
		c.functions[QualifiedName(node.GetFuncname()).Name] = true
	case *pg.TypeName:
		if name := QualifiedName(node.GetNames()); name.Schema != "pg_catalog" && !slices.Contains(c.names.Types, name) {
			c.names.Types = append(c.names.Types, name)
		}
	case *pg.A_Indirection:
		for _, field := range Identifiers(node.GetIndirection()) {
			c.functions[field] = true
		}
		delete(c.functions, "")
	case *pg.A_Expr:
		c.operators[QualifiedName(node.GetName()).Name] = true
	case *pg.SubLink:
		c.operators[QualifiedName(node.GetOperName()).Name] = true
	case interface{ GetWithClause() *pg.WithClause }:
		ctes = c.visitWith(node.GetWithClause(), ctes)
	}
	_, modifies := node.(pg.Modification)
	pg.Children(node, func(child proto.Message) {
		if _, ok := child.(*pg.RangeVar); ok && modifies {
			c.visit(child, nil) // a CTE does not hide the table that a statement modifies
		} else {
			c.visit(child, ctes)
		}
	})
}

func (c nameCollector) visitWith(with *pg.WithClause, outer []*pg.CommonTableExpr) []*pg.CommonTableExpr {
	all := slices.Clone(outer)
	for _, node := range with.GetCtes() {
		all = append(all, node.GetCommonTableExpr())
	}
	for i, cte := range all[len(outer):] {
		if with.GetRecursive() {
			c.visit(cte.GetCtequery(), all)
		} else {
			c.visit(cte.GetCtequery(), all[:len(outer)+i])
		}
	}
	return all
}
