package main

import (
	"encoding/xml"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb/internal/pgserver"
)

func tiny(t *testing.T, args ...string) options {
	t.Helper()
	o, err := parseFlags(append([]string{"-scale", "0.01", "-rounds", "1", "-time", "0"}, args...), io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	return o
}

func mustRead(t *testing.T, path string) string {
	t.Helper()
	text, err := readPage(path)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

// prose returns a page without its figures.
func prose(t *testing.T, page string) string {
	t.Helper()
	for _, name := range strings.Split("setup, "+experimentNames(), ", ") {
		before, _, after, err := cutSection(page, name)
		if err != nil {
			t.Fatal(err)
		}
		page = before + after
	}
	return page
}

func TestUpdateRunsEveryExperiment(t *testing.T) {
	blank := prose(t, mustRead(t, "../docs/performance.md"))
	path := filepath.Join(t.TempDir(), "performance.md")
	if err := os.WriteFile(path, []byte(blank), 0o644); err != nil {
		t.Fatal(err)
	}
	var log strings.Builder
	if err := run(tiny(t, "-update", "-page", path), io.Discard, &log); err != nil {
		t.Fatalf("%v\n%s", err, &log)
	}

	page := mustRead(t, path)
	if prose(t, page) != blank {
		t.Error("the text outside the markers has changed")
	}
	for _, e := range experiments {
		_, inside, _, _ := cutSection(page, e.name)
		if strings.Count(inside, "\n| ") < 4 || strings.Contains(inside, "NaN") || strings.Contains(inside, "+Inf") {
			t.Errorf("%s has no table of figures:\n%s", e.name, inside)
		}
	}
	var picture struct {
		Lines []struct{} `xml:"polyline"`
	}
	if err := xml.Unmarshal([]byte(mustRead(t, filepath.Join(filepath.Dir(path), "performance.svg"))), &picture); err != nil {
		t.Fatal(err)
	}
	if want := 2 + len(forcedStrategies); len(picture.Lines) != want {
		t.Errorf("the chart has %d lines, want %d", len(picture.Lines), want)
	}

	err := run(tiny(t, "-update", "-page", path, "-only", "cold", "-scale", "0.02"), io.Discard, io.Discard)
	if err == nil || !strings.Contains(err.Error(), "another setup") || mustRead(t, path) != page {
		t.Errorf("updating one table at another scale: got %v, want a refusal that leaves the page alone", err)
	}
}

func TestBorrowedServer(t *testing.T) {
	cluster, err := pgserver.NewCluster(background)
	if err != nil {
		t.Fatal(err)
	}
	defer cluster.Close()
	t.Setenv("RESULTDB_DSN", cluster.DSN)

	var out strings.Builder
	if err := run(tiny(t, "-only", "network"), &out, io.Discard); err != nil {
		t.Fatal(err)
	}
	if got := out.String(); !strings.Contains(got, "from RESULTDB_DSN") || !strings.Contains(got, "GORM") || strings.Contains(got, "## paper") {
		t.Errorf("got\n%s\nwant only the experiment network, on the borrowed server", got)
	}
}

func TestBadFlags(t *testing.T) {
	for args, want := range map[string]string{
		"-only peers,nope": `"nope": use paper, workloads`,
		"-scale 0":         "-scale must be",
		"-scale NaN":       "-scale must be",
		"-rounds 0":        "-rounds must be",
		"-timeout 0":       "-timeout must be",
		"paper":            "choose experiments with -only",
	} {
		var stderr strings.Builder
		if _, err := parseFlags(strings.Fields(args), &stderr); err == nil || !strings.Contains(stderr.String(), want) {
			t.Errorf("%s: got %v and %q, want an error with %q", args, err, &stderr, want)
		}
	}
}
