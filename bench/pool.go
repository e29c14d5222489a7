package main

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb"
)

// A pool is one contender's own sql.DB, so that none inherits another's plans.
type pool struct {
	*sql.DB
	*meter
}

// pqPool returns a pool of bare pq.
func (l *lab) pqPool(dsn string, via network) pool {
	m := &meter{via: via}
	return l.newPool(pqConnector{dsn, m}, m)
}

// resultdbPool returns a pool of the driver under test.
func (l *lab) resultdbPool(dsn string, via network, opts ...resultdb.Option) pool {
	m := &meter{via: via}
	return l.newPool(resultdb.NewConnector(pqConnector{dsn, m}, opts...), m)
}

func (l *lab) newPool(c driver.Connector, m *meter) pool {
	db := sql.OpenDB(c)
	l.open = append(l.open, db)
	return pool{db, m}
}

// A query runs a statement whose text and arguments are fixed.
type query func() (*sql.Rows, error)

// plain returns a query that goes through DB.Query each time.
func (p pool) plain(text string, args ...any) query {
	return func() (*sql.Rows, error) { return p.Query(text, args...) }
}

// prepared returns a query that is prepared on its first run. The driver does
// that unasked, so its rivals should not pay for parsing and planning either.
func (p pool) prepared(text string, args ...any) query {
	statement := sync.OnceValues(func() (*sql.Stmt, error) { return p.Prepare(text) })
	return func() (*sql.Rows, error) {
		stmt, err := statement()
		if err != nil {
			return nil, err
		}
		return stmt.Query(args...)
	}
}

// A pqConnector opens pq's connections through a meter.
type pqConnector struct {
	dsn   string
	meter *meter
}

func (c pqConnector) Driver() driver.Driver { return &pq.Driver{} }

func (c pqConnector) Connect(ctx context.Context) (driver.Conn, error) {
	base, err := pq.NewConnector(c.dsn)
	if err != nil {
		return nil, err
	}
	base.Dialer(c.meter)
	return base.Connect(ctx)
}

// A meter is a dialer that counts the traffic on its connections.
type meter struct {
	via             network
	trips, received atomic.Int64
}

// traffic is what a meter has counted.
type traffic struct{ trips, received int64 }

// take returns the traffic since the last take.
func (m *meter) take() traffic { return traffic{m.trips.Swap(0), m.received.Swap(0)} }

func (m *meter) Dial(kind, address string) (net.Conn, error) {
	return m.DialContext(background, kind, address)
}

func (m *meter) DialTimeout(kind, address string, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(background, timeout)
	defer cancel()
	return m.DialContext(ctx, kind, address)
}

func (m *meter) DialContext(ctx context.Context, kind, address string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, kind, address)
	if err == nil && m.via != loopback {
		conn, err = m.via.proxy(conn)
	}
	if err != nil {
		return nil, err
	}
	return &meteredConn{Conn: conn, meter: m}, nil
}

// A meteredConn counts a round trip for the first answer after a request.
type meteredConn struct {
	net.Conn
	meter *meter
	asked atomic.Bool
}

func (c *meteredConn) Write(p []byte) (int, error) {
	c.asked.Store(true)
	return c.Conn.Write(p)
}

func (c *meteredConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if c.asked.Swap(false) {
		c.meter.trips.Add(1)
	}
	c.meter.received.Add(int64(n))
	return n, err
}
