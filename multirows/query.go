package multirows

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"

	"github.com/resultdb-go/resultdb/internal/result"
)

// A Querier runs queries on a database that was opened with the resultdb driver:
// an [sql.DB], [sql.Tx] or [sql.Conn], or a wrapper of one.
type Querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// Query runs a statement and returns its result as nested values: what reading its rows
// in order and grouping them would give, without the cost of the rows that a join
// multiplies. The statement is ordinary SQL, in which RESULTDB is optional.
//
//	type Post struct {
//		Title    string
//		Author   *Author
//		Comments []Comment
//	}
//	posts, err := multirows.Query[Post](ctx, db, `SELECT p.title, a.name, c.* FROM posts p
//		LEFT JOIN authors a ON a.id = p.author_id LEFT JOIN comments c ON c.post_id = p.id
//		ORDER BY p.id, c.id LIMIT 20`)
//
// T stands for the relation of the first selected item. A field that holds structs, or a slice
// of values, stands for the relation whose alias or table its tag, its name or else its type's
// name spells, ignoring case, underscores and a regular plural. It gets the values that share
// a row with its struct's own, in the order of their first rows:
//
//	[]C, []*C   any number; empty but not nil if there are none
//	*C          nil if there is none; more than one is an error
//	C           anything but one is an error
//
// A field stays as it is if the statement selects nothing for it, if it leads back to a
// struct above it, or if its relation is joined more directly to another struct with a field
// for it. Where a field holds its own struct's type, over a self-join, it recurs into a tree.
//
// A column goes to its relation's struct. If that has none, it goes to the struct of the item
// before it, or else to the only one with a free field of its name. A struct has a value
// for each combination of rows of the relations whose columns it holds.
//
// LIMIT and OFFSET count the values returned, so they never cut a collection short. A statement
// that is no plain SELECT, such as a UNION or UPDATE … RETURNING, is one relation.
//
// If T does not fit the statement, nothing runs, and the error lists every misfit.
// Values that stand for one row share the slices, maps and pointers within them.
func Query[T any](ctx context.Context, db Querier, query string, args ...any) ([]T, error) {
	roots, err := run(ctx, db, reflect.TypeFor[T](), query, args)
	if err != nil {
		return nil, err
	}
	return allOf[T](roots), nil
}

// QueryOne is [Query] for a statement that gives exactly one T. It returns
// [sql.ErrNoRows] if there is none, and another error if there are several.
func QueryOne[T any](ctx context.Context, db Querier, query string, args ...any) (one T, err error) {
	all, err := Query[T](ctx, db, query, args...)
	switch {
	case err != nil:
		return one, err
	case len(all) == 0:
		return one, sql.ErrNoRows
	case len(all) > 1:
		return one, fmt.Errorf("multirows: QueryOne found %d values: filter by a key, add LIMIT 1, or use Query", len(all))
	}
	return all[0], nil
}

var (
	errOtherDriver = fmt.Errorf(`multirows: %w: use sql.Open("resultdb", dsn), or resultdb.NewConnector`, result.ErrOtherDriver)

	// surplusArgument matches how database/sql and pgx refuse the request, if they count the arguments first.
	surplusArgument = regexp.MustCompile(`expected \d+ arguments|mismatched param and argument count`)
)

func run(ctx context.Context, db Querier, t reflect.Type, query string, args []any) (roots *table, err error) {
	if v := reflect.ValueOf(db); db == nil || v.Kind() == reflect.Pointer && v.IsNil() {
		return nil, errors.New("multirows: db is nil: check the error from sql.Open or Begin first")
	}
	request := &result.Request{Key: t, Fit: func(outline *result.Outline) (*result.Nesting, error) { return nestingFor(t, outline) }}
	rows, err := db.QueryContext(ctx, result.Marker+query, append(slices.Clip(args), request)...)
	defer closeRows(rows)
	switch {
	case !request.Received && (err == nil || errors.Is(err, result.ErrOtherDriver) || surplusArgument.MatchString(err.Error())):
		return nil, errOtherDriver
	case err != nil:
		return nil, err
	case request.Layout == nil:
		return nil, errors.New("multirows: the statement has no rows to nest: give Query a SELECT, or a statement with RETURNING")
	}
	return readLayout(rows, request.Layout)
}
