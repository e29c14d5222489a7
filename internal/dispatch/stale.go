package dispatch

import (
	"database/sql/driver"
	"errors"
	"strings"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/pgerr"
	"github.com/resultdb-go/resultdb/internal/plan"
)

// errStale says that the analysis is out of date, or that the cache could not give one.
var errStale = errors.New(plan.StaleMessage)

func (c *call) analyseFromCache() (err error) {
	c.analysed = true
	if c.analysis, err = c.Statement.AnalyseFromCache(c.ctx, c.conn.base); err == nil {
		return nil
	} else if errors.Is(err, catalog.ErrNotCached) || !interrupted(c.ctx, err) {
		return errStale
	}
	return err
}

// makeCurrent leaves the call in a transaction, with an analysis that holds until that ends.
func (c *call) makeCurrent() (err error) {
	if err := c.begin("BEGIN"); err != nil {
		return err
	}
	if c.analysis != nil {
		state, err := c.verify()
		if !errors.Is(err, errStale) {
			return err
		}
		// Another role, search path or time zone may have an analysis of its own.
		if other := c.Statement.ForSession(state); other != nil && other != c.analysis {
			c.analysis = other
			if _, err := c.verify(); !errors.Is(err, errStale) {
				return err
			}
		}
	}
	c.analysed = true
	c.analysis, err = c.Statement.Analyse(c.ctx, c.conn.base)
	return err
}

// verify locks the tables and reads the server's state. It returns errStale unless the analysis holds in that.
func (c *call) verify() (state catalog.State, err error) {
	watch := c.analysis.Watch
	if state, err = catalog.ReadState(c.queryRepeatedly(watch.Query())); err == nil && state != watch.State {
		err = errStale
	}
	return state, err
}

// queryRepeatedly sends SQL without arguments that belongs to the analysis, and keeps it prepared if it may.
func (c *call) queryRepeatedly(sql string) (_ driver.Rows, err error) {
	if !c.mayPrepare() {
		return c.conn.base.Query(c.ctx, sql, nil)
	}
	key := preparedKey{sql: sql, analysis: c.analysis}
	stmt := c.conn.prepared.get(key)
	if stmt == nil {
		if stmt, err = c.conn.prepared.prepare(c.ctx, c.conn.base, key, sql); err != nil {
			return nil, err
		}
	}
	return stmt.QueryContext(c.ctx, nil)
}

// startOver undoes a failed try. It returns nil if the failure may be due to the age of
// something cached, and otherwise the error for the caller.
func (c *call) startOver(failure error) error {
	_ = c.end(failure) // which returns the failure
	server := pgerr.As(failure)
	if errors.Is(failure, errStale) && c.ctx.Err() != nil {
		return c.ctx.Err()
	}
	if interrupted(c.ctx, failure) || c.conn.broken || server == nil && c.answered && !errors.Is(failure, errStale) {
		return failure
	}
	switch {
	case errors.Is(failure, errStale), server != nil && strings.Contains(server.Message, plan.StaleMessage):
	case errors.As(failure, new(catalog.FlatError)), c.analysis == nil:
		return failure
	case vanished(failure) && !c.mayHaveHadEffects():
		c.conn.prepared.mayBeGone = true
	case blamesSQL(failure) && !c.mayHaveHadEffects():
		c.forget(failure)
	case !blamesSQL(failure) && !blamesValue(failure):
		return failure
	case c.status == idle:
		// The server reads the SQL and the arguments before the guard runs. If the
		// analysis is out of date, nothing has run. If not, the error is the flat query's.
		if _, err := c.verify(); !errors.Is(err, errStale) && !blamesSQL(err) {
			return failure
		}
	}
	c.sent, c.answered = "", false
	if c.status == justBegun && server != nil {
		return c.conn.tx.restart()
	}
	return nil
}

// forget drops all that an error may have come from.
func (c *call) forget(err error) {
	c.Statement.Forget(c.analysis)
	c.conn.recent.Remove(c.Statement)
	c.analysis = nil
	c.conn.prepared.mayBeGone = c.conn.prepared.mayBeGone || vanished(err)
}

// blamesSQL reports whether err could come from SQL that was written for other tables or types.
func blamesSQL(err error) bool {
	// A name, type or right; a changed result type; a schema; a prepared statement; an OID that is gone.
	server := pgerr.As(err)
	return server != nil && (server.Position > 0 || inClass(server, "42", "0A", "3F", "26", "XX"))
}

// blamesValue reports whether err could come from an argument that was read as the type which it once had.
func blamesValue(err error) bool {
	server := pgerr.As(err)
	if server == nil {
		return !errors.Is(err, driver.ErrBadConn) // pgx converts it on the client
	}
	return inClass(server, "22", "23", "P0") // a domain's check can call any function
}

// vanished reports whether err says that a prepared statement is gone.
func vanished(err error) bool { return pgerr.Code(err) == "26000" }

func inClass(server *pgerr.Fields, classes ...string) bool {
	for _, class := range classes {
		if strings.HasPrefix(server.Code, class) {
			return true
		}
	}
	return false
}
