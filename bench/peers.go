package main

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"hash/maphash"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/resultdb-go/resultdb"
)

// peersExperiment loads the same structs with Query and in the ways that people do without it.
func peersExperiment(l *lab, via network) (section, error) {
	dsn, err := l.load(forum)
	if err != nil {
		return section{}, err
	}
	var times, wire *table
	onPgx := newTable("Posts", "Query on pgx", "pgx batch", "Query on pq")
	for _, last := range []int{1, 20, 500, everyID} {
		w := firstPosts(fmt.Sprintf("the first %d posts", last), last)
		if last == everyID {
			w.name = "all posts"
		}
		peers, err := l.peers(dsn, via, w, last)
		if err != nil {
			return section{}, err
		}
		pgxQuery, batch, err := l.pgxPeers(dsn, via, w, last)
		if err != nil {
			return section{}, err
		}
		all := append(peers, pgxQuery, batch)
		for _, c := range []*contender{peers[0], peers[1], pgxQuery} {
			c.warmUps = 2 * settlingCalls
		}
		for _, c := range all {
			if last <= 20 { // where planning counts, the driver and the server take longer to settle on a plan
				c.warmUps = 60
			}
		}
		if err := l.compare(w.name, all...); err != nil {
			return section{}, err
		}
		query, posts := peers[0], count(peers[0].summary.rows)
		header, timeRow, wireRow := []string{"Posts"}, []string{posts, duration(query.median())}, []string{posts}
		for _, c := range peers {
			if header = append(header, c.name); c != query {
				timeRow = append(timeRow, ratioOf(c, query))
			}
			wireRow = append(wireRow, fmt.Sprintf("%s in %d", byteSize(c.traffic.received), c.traffic.trips))
		}
		if times == nil {
			times, wire = newTable(header...), newTable(header...)
		}
		times.add(timeRow...)
		wire.add(wireRow...)
		onPgx.add(posts, duration(pgxQuery.median()), ratioOf(batch, pgxQuery), ratioOf(query, pgxQuery))
	}
	const (
		caption    = "Time, as a multiple of Query's, so above 1 Query is faster:"
		pgxCaption = "With pgx underneath, as a multiple of Query's time there:"
	)
	if via == loopback {
		return section{text: paragraphs(caption, times, "Bytes received, and in how many round trips:", wire, pgxCaption, onPgx)}, nil
	}

	p := l.pqPool(dsn, via)
	ping := reader("SELECT 1", p, p.plain("SELECT 1"))
	if err := l.compare(ping.name, ping); err != nil {
		return section{}, err
	}
	return section{text: paragraphs(fmt.Sprintf("The proxy adds %v to a round trip and passes %d Mbit/s. `SELECT 1` takes %s through it.",
		via.roundTrip, via.megabits, duration(ping.median())), caption, times, pgxCaption, onPgx)}, nil
}

// peers returns Query, and then its rivals.
func (l *lab) peers(dsn string, via network, w workload, last int) ([]*contender, error) {
	base, m, err := pgxConnector(dsn, via)
	if err != nil {
		return nil, err
	}
	ormPool := l.newPool(base, m)
	orm, err := openGORM(ormPool)
	queryPool, nestPool := l.resultdbPool(dsn, via), l.resultdbPool(dsn, via)
	jsonPool, flatPool, jetPool := l.pqPool(dsn, via), l.pqPool(dsn, via), l.pqPool(dsn, via)
	return []*contender{
		loader("Query", queryPool.meter, queryPosts(queryPool, w)),
		loader("Nest", nestPool.meter, nestPosts(nestPool, w)),
		loader("GORM Preload", m, preloadPosts(orm, last)),
		loader("json_agg", jsonPool.meter, aggregatePosts(jsonPool, last)),
		loader("Flat join, stitched", flatPool.meter, stitchPosts(flatPool, w)),
		loader("go-jet", jetPool.meter, jetPosts(jetPool, w)),
	}, err
}

func (l *lab) pgxPeers(dsn string, via network, w workload, last int) (query, batch *contender, err error) {
	base, queryMeter, err := pgxConnector(dsn, via)
	if err != nil {
		return nil, nil, err
	}
	config, batchMeter, err := pgxConfig(dsn, via)
	if err != nil {
		return nil, nil, err
	}
	conn, err := pgx.ConnectConfig(background, config)
	if err != nil {
		return nil, nil, err
	}
	l.open = append(l.open, closerFunc(func() error { return conn.Close(background) }))
	return loader("Query on pgx", queryMeter, queryPosts(l.newPool(resultdb.NewConnector(base), queryMeter), w)),
		loader("pgx batch", batchMeter, batchPosts(conn, last)), nil
}

type closerFunc func() error

func (f closerFunc) Close() error { return f() }

// pgxConfig returns pgx's settings for connecting through a meter.
func pgxConfig(dsn string, via network) (*pgx.ConnConfig, *meter, error) {
	config, err := pgx.ParseConfig(dsn)
	if err != nil {
		return nil, nil, errors.New("pgx cannot read the DSN") // its error quotes the DSN
	}
	delete(config.RuntimeParams, "fallback_application_name") // pgserver's, and known only to pq
	m := &meter{via: via}
	config.DialFunc = m.DialContext
	return config, m, nil
}

func pgxConnector(dsn string, via network) (driver.Connector, *meter, error) {
	config, m, err := pgxConfig(dsn, via)
	if err != nil {
		return nil, nil, err
	}
	// pgx pings a connection that has been idle, as this one is during its rivals' turns.
	neverPing := stdlib.OptionShouldPing(func(context.Context, stdlib.ShouldPingParams) bool { return false })
	return stdlib.GetConnector(*config, neverPing), m, nil
}

// loader returns a contender whose posts must equal its rivals', in order too.
func loader(name string, m *meter, load func() ([]Post, error)) *contender {
	return &contender{
		name:  name,
		meter: m,
		run: func() error {
			_, err := load()
			return err
		},
		summarize: func() (summary, error) {
			posts, err := load()
			return summary{rows: len(posts), hash: maphash.String(seed, fmt.Sprint(posts))}, err
		},
	}
}
