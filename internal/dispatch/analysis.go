package dispatch

import (
	"errors"

	"github.com/resultdb-go/resultdb/internal/catalog"
)

// errStale says that the analysis is out of date.
var errStale = errors.New("resultdb: the plan is out of date")

// prepare analyses the statement unless it has been, so that a faulty one fails at Prepare.
func (c *call) prepare() error {
	c.statement.Use()
	inTx, err := c.conn.inTransaction(c.ctx)
	if err == nil {
		err = c.guess(inTx)
	}
	if err == nil && c.analysis == nil && !c.analysed {
		err = c.analyseAlone(inTx)
	}
	return c.locate(err)
}

// guess sets the analysis to one that is likely to hold, or to nil.
func (c *call) guess(inTx bool) error {
	if c.analysis = c.conn.recent.Get(c.statement); c.analysis != nil {
		return nil
	}
	if c.analysis = c.statement.Guess(); c.analysis != nil || inTx {
		return nil
	}
	err := c.statement.Share(c.ctx, func() error { return c.analyseAlone(false) })
	c.analysis = c.statement.Guess()
	return err
}

// analyseAlone is analyse in a transaction of its own, unless the caller has one.
func (c *call) analyseAlone(inTx bool) error {
	if !inTx {
		if err := c.begin("BEGIN"); err != nil {
			return c.end(err)
		}
	}
	return c.end(c.analyse())
}

func (c *call) analyse() (err error) {
	c.analysed = true
	c.analysis, err = c.statement.Analyse(c.ctx, c.conn.base)
	return err
}

// ensureCurrent leaves c with an analysis that holds until the transaction ends.
func (c *call) ensureCurrent() (state catalog.State, err error) {
	if c.analysis != nil {
		if state, err = c.verify(); !errors.Is(err, errStale) {
			return state, err
		}
		// Another role, search path or temporary schema may have an analysis of its own.
		if other := c.statement.ForSession(state.Session); other != nil && other != c.analysis {
			c.analysis = other
			if state, err = c.verify(); !errors.Is(err, errStale) {
				return state, err
			}
		}
	}
	if err := c.analyse(); err != nil {
		return state, err
	}
	return c.analysis.State(), nil
}

// verify reads the server's state, and returns errStale unless the analysis holds in it.
func (c *call) verify() (state catalog.State, err error) {
	if c.conn.Prepare {
		var stmt *prepared
		if stmt, err = c.conn.prepared.get(c.ctx, preparedKey{sql: c.analysis.Watch()}); err == nil {
			state, err = catalog.ReadState(catalog.Read(stmt.QueryContext(c.ctx, nil)))
		}
	} else {
		state, err = catalog.ReadState(catalog.Run(c.ctx, c.conn.base, c.analysis.Watch()))
	}
	if err == nil && !c.analysis.Holds(state) {
		err = errStale
	}
	return state, err
}

// forget drops all that an error may have come from.
func (c *call) forget(err error) {
	if c.analysis != nil {
		c.statement.Forget(c.analysis)
		c.analysis = nil
	}
	c.conn.recent.Put(c.statement, nil, 1)
	if vanished(err) {
		c.conn.prepared.doubt()
	}
}
