package resultdb_test

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

func TestObserve(t *testing.T) {
	db, log := observed(t, pgtest.DSN(t, shop), resultdb.DefaultStrategy("semijoin"))
	const query = threeSets + " WHERE a.id < $1"
	fetch(t, db, query, 9)
	fetch(t, db, "SELECT 1")
	fetch(t, db, query, 2)
	_ = serverError(t, failure(db, query, "secret"), "22P02")

	var got []string
	for _, r := range log.reports {
		got = append(got, fmt.Sprint(r.Strategy, " ", r.Cached, r.Sets, r.Err != nil))
		if r.SQL != query || r.Planning <= 0 || r.Total < r.Planning {
			t.Errorf("got report %+v", r)
		}
	}
	want := "semijoin false [{author 4} {book 3} {review 3}] false; semijoin true [{author 1} {book 2} {review 2}] false; semijoin true [] true"
	if strings.Join(got, "; ") != want {
		t.Errorf("got reports %q, want %q", got, want)
	}

	var text strings.Builder
	for _, r := range log.reports {
		slog.New(slog.NewTextHandler(&text, nil)).Info("query", "resultdb", r)
	}
	expectWords(t, text.String(), "resultdb.rows.book=3", "resultdb.cached=true", "SQLSTATE 22P02")
	if strings.Contains(text.String(), "secret") {
		t.Errorf("the log shows an argument: %s", &text)
	}
}
