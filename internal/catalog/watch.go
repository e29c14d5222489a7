package catalog

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/resultdb-go/resultdb/internal/lex"
)

// A Watch writes the SQL that tells whether some Facts still hold.
type Watch struct {
	// State is the one in which they do.
	State State
	// Query returns the query for ReadState. It also locks the tables as reading them would.
	Query func() string

	names Names
	// tables has the OID of each of the names' tables.
	tables []OID
	all    versions
	// untraced has the rows that can change without the server analysing a prepared statement anew.
	untraced versions
	// typeNames has the rows that coverTypeNames adds.
	typeNames versions
	// tiny has the tables, if the facts are Tiny.
	tiny []Name
}

// A State is what a Watch sees at one moment. Facts hold in all states that are equal.
type State struct {
	// Session sums up the role, the objects that the names stand for, and the settings by which constants are read.
	Session string
	// KeysMayRepeat is set in a transaction that can see two rows with one key.
	KeysMayRepeat bool
	// Catalog is a checksum of the watched catalog rows.
	Catalog int64
}

func newWatch(s *Session, nodes []*node) *Watch {
	w := &Watch{State: State{Session: s.key, KeysMayRepeat: s.keysMayRepeat}, names: s.names, tables: s.tables, all: versions{}, untraced: versions{}, typeNames: versions{}}
	w.Query = sync.OnceValue(w.query)
	for _, n := range nodes {
		for set, version := range n.versions {
			// Each table of the catalog costs the guard a tenth of a millisecond, unless it is prepared.
			if set.kind == typeRows {
				w.typeNames[set] = version
			} else if set.kind != labelRows || s.names.Constants {
				w.all[set] = version
			}
		}
	}
	w.State.Catalog = w.all.sum()
	for _, n := range nodes {
		for _, set := range n.untraced(s) {
			w.untraced[set] = w.all[set]
		}
		if n.missing && s.oneSnapshot {
			w.State.Catalog = rand.Int64() // the object is newer than the snapshot, which would hide its next change too
		}
	}
	if s.hasUserParam {
		w.coverTypeNames()
	}
	return w
}

// coverTypeNames has the watch include the names of types, since a plan may spell them. It must not be in use yet.
func (w *Watch) coverTypeNames() {
	maps.Copy(w.all, w.typeNames)
	w.State.Catalog, w.typeNames = w.State.Catalog+w.typeNames.sum(), nil
}

// untraced returns the rows whose change the server would not notice for a prepared statement.
func (n *node) untraced(s *Session) []rowSet {
	switch {
	case n.table.Secured: // REVOKE admins FROM ada changes which policies apply
		return []rowSet{{classRows, n.key}, {columnRows, n.key}, {policyRows, n.key}}
	case n.kind == relation && !n.table.Readable && slices.Contains(s.tables, parseOID(n.key)): // GRANT admins TO ada can make a key readable
		return []rowSet{{classRows, n.key}, {columnRows, n.key}}
	case n.kind == functionName: // a new overload can fit better
		return []rowSet{{overloadRows, n.key}}
	case n.dataType.relation != 0: // ALTER TYPE place ADD ATTRIBUTE
		return []rowSet{{columnRows, fmt.Sprint(n.dataType.relation)}}
	case n.dataType.kind == "e" && s.names.Constants: // ALTER TYPE mood RENAME VALUE
		return []rowSet{{labelRows, n.key}}
	case n.object == casts:
		return []rowSet{{castRows, n.key}}
	}
	return nil
}

func (w *Watch) query() string {
	// The server takes the locks for a CTE that nothing refers to, but asks for no privilege.
	var locks []string
	for i, name := range w.names.Tables {
		locks = append(locks, fmt.Sprintf(`"resultdb lock %d" AS (SELECT FROM %s)`, i, name.SQL()))
	}
	with := ""
	if len(locks) > 0 {
		with = "WITH " + strings.Join(locks, ", ") + "\n"
	}
	return with + "SELECT " + w.names.sessionKey() + ", " + keysMayRepeat + ",\n" + w.all.checksum()
}

// ReadState reads the answer to a Watch's Query.
func ReadState(rows driver.Rows, err error) (State, error) {
	result, err := Read(rows, err)
	if err != nil {
		return State{}, err
	}
	if len(result.Rows) != 1 || len(result.Headers) != 3 {
		return State{}, errors.New("resultdb: the server's answer to a catalog query has the wrong shape")
	}
	row := result.Rows[0]
	checksum, err := strconv.ParseInt(row[2], 10, 64)
	return State{Session: row[0], KeysMayRepeat: row.bool(1), Catalog: checksum}, err
}

// Guard returns a condition that holds while the facts do, in a transaction that has written nothing.
func (w *Watch) Guard() string {
	return fmt.Sprint(w.names.sessionKey(), " = ", lex.Literal(w.State.Session), "\n    AND ", w.all.checksum(), " = ", w.State.Catalog)
}
