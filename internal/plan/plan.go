package plan

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lib/pq/oid"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/deal"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/result"
)

// StaleMessage is part of the error with which a statement with effects fails if its guard does not hold.
const StaleMessage = "resultdb: the plan is out of date"

// A Plan is the SQL for a result database. As one statement it is a UNION ALL of a header,
// which is one row of NULLs, and the sets in their order, with the number of the set in the first column.
type Plan struct {
	Strategy Strategy
	Reason   string
	// Candidate tells which of Auto's the plan is, if any.
	Candidate Strategy
	// Outline draws the join tree, a line for each node.
	Outline []string
	// Separable is set if each set can be a statement of its own, given one snapshot.
	Separable bool
	// Heavy is set if planning anew for each call's arguments costs little beside the work.
	Heavy bool
	// AvoidsJIT is set if the server may think the plan costly enough to compile it.
	AvoidsJIT bool
	// LeavesOut is set if the SQL does without a LEFT JOIN, since no set comes from it.
	LeavesOut bool
	// Checkpoints are conditions that hold if a step has far more rows than expected. The statement
	// then stops early, and its header has a number in the first column.
	Checkpoints []string
	// TypeSource names a step that has the columns of the query's Wide, as c1, c2 and so on.
	TypeSource string

	// Layout, for a statement from multirows.Query, tells what its sets hold.
	Layout *result.Layout

	// Deal, if set, tells how to take the sets from the statement, whose rows after the header are then the flat ones. It has no Slots.
	Deal []deal.Set

	// Slots has for each column of each set its position in the one statement.
	Slots [][]int
	// Width is the number of columns in the one statement.
	Width int

	q     *query.Query
	steps []string
	sets  []Select
	nulls []string // a NULL of each slot's type, the tag aside
}

// A Select is the query for a set. Its Width columns are the set's items, and then its ranks or any sort keys.
type Select struct {
	SQL   string
	Width int
}

// Fill completes the plan with its CTEs, and a SELECT for each set of q.
func (p *Plan) Fill(q *query.Query, steps []string, sets []Select) {
	p.q, p.steps, p.sets = q, steps, sets
	if p.Deal != nil {
		p.Width = sets[0].Width
		return
	}
	// Sets share the columns of one type, since even a NULL takes time to send.
	var types []catalog.OID
	for _, set := range q.Sets {
		var slots []int
		for column := range len(set.Items) + len(set.Ranks) {
			id, null := catalog.OID(oid.T_int4), "NULL::pg_catalog.int4"
			if column < len(set.Items) {
				id, null = p.slotType(set.Items[column])
			}
			slot := 0
			for slot < len(types) && (types[slot] != id || slices.Contains(slots, slot+1)) {
				slot++
			}
			if slot == len(types) {
				types, p.nulls = append(types, id), append(p.nulls, null)
			}
			slots = append(slots, slot+1)
		}
		p.Slots = append(p.Slots, slots)
	}
	p.Width = len(types) + 1
}

func (p *Plan) slotType(item query.Item) (id catalog.OID, null string) {
	switch output := p.q.Outputs[item.Wide]; {
	case output.Type.Is(oid.T_varchar): // the base driver reads the two alike
		return catalog.OID(oid.T_text), "NULL::pg_catalog.text"
	case output.TypeName == "":
		return output.Type.OID, fmt.Sprintf("(SELECT c%d FROM %s LIMIT 0)", item.Wide+1, p.TypeSource)
	default:
		return output.Type.OID, "NULL::" + output.TypeName
	}
}

// Statement returns the plan as one statement. Unless guard is empty, the statement first tests
// that condition. If it does not hold, the statement does no other work, and lacks even its header.
//
//	SELECT * FROM (header UNION ALL set 0 UNION ALL set 1 OFFSET 0) sets WHERE guard
func (p *Plan) Statement(guard string) string {
	if guard == "" {
		return withClause(p.q, p.steps, p.union())
	}
	if p.q.Volatile { // only an error keeps WITH n AS (INSERT …) from running
		guard = "(CASE WHEN " + guard + " THEN 'true' ELSE '" + StaleMessage + "' END)::boolean"
	}
	// The OFFSET keeps the server from testing the guard once for each branch.
	return withClause(p.q, p.steps, "SELECT * FROM (\n"+p.union()+"\nOFFSET 0) sets WHERE "+guard)
}

// union returns the header and the rows. One branch with a LIMIT keeps the
// server from running the branches in parallel, which would mix their rows. A single flat row needs none.
func (p *Plan) union() string {
	if p.Deal != nil {
		return "SELECT NULL" + strings.Repeat(", NULL", p.Width-1) + "\nUNION ALL (" + p.sets[0].SQL + ")"
	}
	outgrown := "NULL"
	if p.Checkpoints != nil {
		outgrown = "CASE WHEN " + strings.Join(p.Checkpoints, " OR ") + " THEN -1 END"
	}
	header := strings.Join(append([]string{outgrown + "::smallint"}, p.nulls...), ", ") // which gives the columns their types
	if p.LeavesOut {
		// The server then checks the names, constants and privileges of what is left out, and watches its tables.
		header += " WHERE NOT EXISTS (" + catalog.Empty(p.q.Wide) + ")"
	}
	var b strings.Builder
	fmt.Fprintf(&b, "(SELECT %s LIMIT 1)", header)
	for i, set := range p.q.Sets {
		columns := slices.Repeat([]string{"NULL"}, p.Width)
		columns[0] = fmt.Sprint(i, "::smallint") // every row has it, so it is as short as can be
		for column, slot := range p.Slots[i] {
			columns[slot] = fmt.Sprint("c", column+1)
			if column < len(set.Items) && p.q.Outputs[set.Items[column].Wide].Type.Is(oid.T_varchar) {
				columns[slot] += "::pg_catalog.text"
			}
		}
		fmt.Fprintf(&b, "\nUNION ALL SELECT %s FROM %s", strings.Join(columns, ", "), p.subquery(i))
	}
	return b.String()
}

// Statements returns a statement for each set of a Separable plan.
func (p *Plan) Statements() (statements []string) {
	for i, slots := range p.Slots {
		statements = append(statements, withClause(p.q, p.steps, "SELECT "+numbered(len(slots))+" FROM "+p.subquery(i)))
	}
	return statements
}

// subquery returns a set's SELECT with its columns numbered. Sort keys are too, or one might be called c1.
func (p *Plan) subquery(i int) string {
	sql := "(\n  " + p.sets[i].SQL + "\n) " + lex.Ident(p.SetName(i))
	if p.sets[i].Width == 0 {
		return sql
	}
	return sql + "(" + numbered(p.sets[i].Width) + ")"
}

// SetName returns the name of the relation that a set is of.
func (p *Plan) SetName(i int) string { return p.q.Relations[p.q.Sets[i].Rel].Name }

// ColumnNames returns c1, c2 and so on: the names by which a plan reads columns that it knows by position.
func ColumnNames(n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprint("c", i+1)
	}
	return names
}

func numbered(n int) string { return strings.Join(ColumnNames(n), ", ") }
