package bind

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// acceptsRecord reports whether a reference stands where any record will do, as in
// to_jsonb(p). Elsewhere the server may need the fields of a subquery's row, say to
// pass it as a table's type, and it knows those only from the subquery's own name.
func (b *binder) acceptsRecord(ref *pg.ColumnRef) bool {
	if b.recordArguments != nil {
		return b.recordArguments[ref]
	}
	b.recordArguments = map[*pg.ColumnRef]bool{}
	allow := func(node *pg.Node) { b.recordArguments[node.GetColumnRef()] = true }
	for _, item := range b.Tree.GetTargetList() {
		allow(item.GetResTarget().GetVal())
	}
	pg.Each(b.Tree, func(test *pg.NullTest) { allow(test.GetArg()) })
	pg.Each(b.Tree, func(cast *pg.TypeCast) {
		if isBuiltinScalar(cast.GetTypeName()) {
			allow(cast.GetArg())
		}
	})
	pg.Each(b.Tree, func(call *pg.FuncCall) {
		// A function such as json_populate_record returns the row that it is given.
		if !slices.ContainsFunc(b.overloads(call), func(f catalog.Function) bool { return f.Schema != "pg_catalog" || f.Composite }) {
			for _, arg := range call.GetArgs() {
				allow(arg)
			}
		}
	})
	return b.recordArguments[ref]
}
