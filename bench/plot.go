package main

import (
	"bytes"
	"fmt"
	"math"
	"strings"
	"time"
)

// Each panel has groups from 10,000 down to 1 across, and seconds from 10^lowest to 10^highest up.
const (
	panelWidth, panelHeight = 340.0, 320.0
	panelTop, firstLeft     = 76.0, 64.0
	secondLeft              = firstLeft + panelWidth + 90
	groupDecades            = 4
	lowest, highest         = -7, 2
)

var colours = []string{"#1d4ed8", "#c2410c", "#15803d", "#7e22ce"}

// A reading is a time at a number of groups.
type reading struct {
	groups int64
	time   time.Duration
}

// paper holds the figures that the paper states in its text. Its select leaves out the shuffle.
var paper = map[string][]reading{
	"Select":     {{10000, 600 * time.Microsecond}, {1, 2160 * time.Millisecond}},
	"Insert":     {{1, 1500 * time.Millisecond}},
	"Delete":     {{1, 20 * time.Second}},
	"NonceBlind": {{1, 2 * time.Second}},
	"Search":     {{1, 2 * time.Second}},
	"PreShuffle": {{1, 11 * time.Second}},
	"Shuffle":    {{1, 2 * time.Second}},
}

// plot draws the sweep as SVG, with the paper's figures as rings.
func plot(points []point) []byte {
	series := map[string][]reading{}
	for _, p := range points {
		add := func(name string, d time.Duration) {
			if d > 0 {
				series[name] = append(series[name], reading{p.index.Groups, d})
			}
		}
		add("Select", p.search)
		add("Insert", p.insert)
		add("Delete", p.delete)
		for _, phase := range phases {
			add(phase, p.phases[phase])
		}
	}
	svg := new(bytes.Buffer)
	svg.WriteString(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 870 480" font-family="sans-serif" font-size="12">
<title>Time of an operation against the number of groups</title>
<rect width="870" height="480" fill="white"/>
<text x="435" y="466" text-anchor="middle">Lines: pmcdb, shuffle included. Rings: the paper's prototype, shuffle excluded, in memory, on other hardware (i5-4590).</text>
`)
	panel{svg, firstLeft}.draw("Time of a statement", []string{"Select", "Insert", "Delete"}, series)
	panel{svg, secondLeft}.draw("CPU time of a select's phases", phases, series)
	svg.WriteString("</svg>\n")
	return svg.Bytes()
}

type panel struct {
	svg  *bytes.Buffer
	left float64
}

func (p panel) at(r reading) (x, y float64) {
	return p.left + panelWidth*(1-math.Log10(float64(r.groups))/groupDecades),
		panelTop + panelHeight*(highest-max(lowest, math.Log10(r.time.Seconds())))/(highest-lowest)
}

func (p panel) text(x, y float64, attributes, text string) {
	fmt.Fprintf(p.svg, "<text x=\"%.0f\" y=\"%.0f\" %s>%s</text>\n", x, y, attributes, text)
}

func (p panel) draw(title string, names []string, series map[string][]reading) {
	p.text(p.left, 28, `font-size="15" font-weight="bold"`, title)
	p.axes()
	for i, name := range names {
		p.text(p.left+88*float64(i), 54, fmt.Sprintf(`fill="%s" font-weight="bold"`, colours[i]), name)
		line := ""
		for _, r := range series[name] {
			x, y := p.at(r)
			line += fmt.Sprintf("%.1f,%.1f ", x, y)
			fmt.Fprintf(p.svg, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3\" fill=\"%s\"/>\n", x, y, colours[i])
		}
		fmt.Fprintf(p.svg, "<polyline points=\"%s\" fill=\"none\" stroke=\"%s\" stroke-width=\"2\"/>\n", line, colours[i])
		for _, r := range paper[name] {
			x, y := p.at(r) // Rings differ in size, because some coincide.
			fmt.Fprintf(p.svg, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"%d\" fill=\"none\" stroke=\"%s\" stroke-width=\"1.5\"/>\n", x, y, 4+2*i, colours[i])
		}
	}
}

func (p panel) axes() {
	for decade := lowest; decade <= highest; decade++ {
		tick := time.Duration(math.Round(math.Pow10(decade + 9)))
		_, y := p.at(reading{1, tick})
		fmt.Fprintf(p.svg, "<path d=\"M%.0f %.1fh%.0f\" stroke=\"#ddd\"/>\n", p.left, y, panelWidth)
		p.text(p.left-12, y+4, `text-anchor="end"`, strings.Replace(tick.String(), "1m40s", "100s", 1))
	}
	for decade := range groupDecades + 1 {
		groups := int64(math.Pow10(decade))
		x, _ := p.at(reading{groups, time.Second})
		p.text(x, panelTop+panelHeight+18, `text-anchor="middle"`, fmt.Sprint(groups))
	}
	p.text(p.left+panelWidth/2, panelTop+panelHeight+38, `text-anchor="middle"`, "groups")
}
