package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// A section is an experiment's result in Markdown, and perhaps its chart.
type section struct {
	text  string
	chart *chart
}

// paragraphs joins sentences and tables.
func paragraphs(parts ...any) string {
	texts := make([]string, len(parts))
	for i, part := range parts {
		texts[i] = fmt.Sprint(part)
	}
	return strings.Join(texts, "\n\n") + "\n"
}

// A table prints as Markdown that also lines up in a terminal.
type table struct {
	header []string
	rows   [][]string
}

func newTable(header ...string) *table { return &table{header: header} }

func (t *table) add(cells ...string) { t.rows = append(t.rows, cells) }

func (t *table) String() string {
	lines := make([]string, 2+len(t.rows))
	for i, title := range t.header {
		width, figures := max(3, len(title)), i > 0
		for _, row := range t.rows {
			width = max(width, len(row[i]))
			figures = figures && (row[i] == timedOut || strings.IndexAny(row[i], "0123456789") == 0)
		}
		rule := strings.Repeat("-", width)
		if figures {
			rule = rule[1:] + ":"
		} else {
			width = -width
		}
		lines[0] += fmt.Sprintf("| %*s ", width, title)
		lines[1] += fmt.Sprintf("| %s ", rule)
		for j, row := range t.rows {
			lines[2+j] += fmt.Sprintf("| %*s ", width, row[i])
		}
	}
	return strings.Join(lines, "|\n") + "|"
}

const timedOut = "timeout"

func ratioOf(c, base *contender) string {
	if c.timedOut {
		return timedOut
	}
	return ratio(c.over(base))
}

func ratio(r float64) string {
	if r < 0.1 {
		return fmt.Sprintf("%.3f", r)
	}
	return fmt.Sprintf("%.2f", r)
}

func duration(d time.Duration) string {
	if d >= time.Second {
		return threeDigits(d.Seconds()) + " s"
	}
	return threeDigits(d.Seconds()*1000) + " ms"
}

func byteSize(n int64) string {
	switch {
	case n >= 1<<20:
		return threeDigits(float64(n)/(1<<20)) + " MiB"
	case n >= 1<<10:
		return threeDigits(float64(n)/(1<<10)) + " KiB"
	}
	return fmt.Sprint(n, " B")
}

// threeDigits gives x to three significant digits, or as a whole number if that has more.
func threeDigits(x float64) string {
	if x <= 0 {
		return "0"
	}
	return strconv.FormatFloat(x, 'f', max(0, 2-int(math.Floor(math.Log10(x)))), 64)
}

func count(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", count(n/1000), n%1000)
}
