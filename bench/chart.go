package main

import (
	"bytes"
	"fmt"
	"html"
	"math"
	"slices"
	"time"
)

// A chart has a line of times over percentages for each contender.
type chart struct {
	title, xLabel string
	lines         []line
}

type line struct {
	name   string
	points []point
}

type point struct{ percent, milliseconds float64 }

func (c *chart) plot(name string, percent float64, t time.Duration) {
	i := slices.IndexFunc(c.lines, func(l line) bool { return l.name == name })
	if i < 0 {
		i, c.lines = len(c.lines), append(c.lines, line{name: name})
	}
	c.lines[i].points = append(c.lines[i].points, point{percent, t.Seconds() * 1000})
}

// The picture's size, and the edges of the plot within it.
const (
	chartWidth, chartHeight  = 760, 420
	plotLeft, plotRight      = 80.0, 610.0
	plotTop, plotBottom      = 50.0, 360.0
	emphasized, legendHeight = 2, 24.0 // the first lines are drawn bold
)

// colors are Okabe and Ito's, which stay apart for the color-blind.
var colors = []string{"#000000", "#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#999999"}

func (c *chart) svg() []byte {
	var slowest float64
	for _, l := range c.lines {
		for _, p := range l.points {
			slowest = max(slowest, p.milliseconds)
		}
	}
	step := tickStep(slowest)
	ticks := math.Ceil(slowest / step)
	x := func(percent float64) float64 { return plotLeft + (plotRight-plotLeft)*percent/100 }
	y := func(ms float64) float64 { return plotBottom - (plotBottom-plotTop)*ms/(ticks*step) }

	var b bytes.Buffer
	element := func(format string, args ...any) { fmt.Fprintf(&b, format+"\n", args...) }
	text := func(x, y float64, anchor, s string) {
		element(`<text x="%.1f" y="%.1f" text-anchor="%s">%s</text>`, x, y, anchor, html.EscapeString(s))
	}
	element(`<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="13">`,
		chartWidth, chartHeight)
	element(`<rect width="100%%" height="100%%" fill="#fff"/>`)
	element(`<text x="%.1f" y="28" font-size="16" font-weight="bold">%s</text>`, plotLeft, html.EscapeString(c.title))
	for tick := 0.0; tick <= ticks; tick++ {
		element(`<path d="M%.1f %.1fH%.1f" stroke="#ddd"/>`, plotLeft, y(tick*step), plotRight)
		text(plotLeft-8, y(tick*step)+4, "end", fmt.Sprintf("%.6g ms", tick*step))
	}
	for percent := 0.0; percent <= 100; percent += 25 {
		text(x(percent), plotBottom+20, "middle", fmt.Sprint(percent, "%"))
	}
	text(x(50), plotBottom+44, "middle", c.xLabel)

	for i, l := range slices.Backward(c.lines) {
		color, width := colors[i%len(colors)], 1.25
		if i < emphasized {
			width = 3
		}
		var points []byte
		for _, p := range l.points {
			points = fmt.Appendf(points, "%.1f,%.1f ", x(p.percent), y(p.milliseconds))
			element(`<circle cx="%.1f" cy="%.1f" r="%v" fill="%s"/>`, x(p.percent), y(p.milliseconds), width+1, color)
		}
		element(`<polyline points="%s" fill="none" stroke="%s" stroke-width="%v"/>`, bytes.TrimSpace(points), color, width)
		legend := plotTop + legendHeight*float64(i)
		element(`<path d="M%.1f %.1fh24" stroke="%s" stroke-width="%v"/>`, plotRight+20, legend, color, width)
		text(plotRight+52, legend+4, "start", l.name)
	}
	element(`</svg>`)
	return b.Bytes()
}

// tickStep returns a round step that reaches top in at most six.
func tickStep(top float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(top/6)))
	for _, factor := range []float64{1, 2, 5} {
		if 6*factor*power >= top {
			return factor * power
		}
	}
	return 10 * power
}
