package report

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// The plotting area inside the picture, and the room that a label takes.
const (
	left, right, top, bottom = 64.0, 700.0, 56.0, 340.0
	labelWidth, labelHeight  = 40.0, 14.0
)

// A plot is the sweep in the picture's coordinates.
type plot struct {
	XTicks, YTicks []mark
	Series         []series
	Labels         []mark
}

type mark struct {
	X, Y float64
	Text string
}

type series struct {
	Name, Colour string
	LegendX      float64
	BlindY       float64
	Points       []mark
}

// Path returns the points as a polyline's attribute.
func (s series) Path() string {
	var b strings.Builder
	for _, p := range s.Points {
		fmt.Fprintf(&b, "%g,%g ", p.X, p.Y)
	}
	return b.String()
}

// An axis maps round numbers to a stretch of the picture.
type axis struct{ low, high, step, from, to float64 }

func newAxis(low, high, from, to float64) axis {
	span := max(high-low, 0.04)
	step := math.Pow(10, math.Floor(math.Log10(span/6)))
	for _, factor := range []float64{2, 2.5, 2} {
		if span/step > 6 {
			step *= factor
		}
	}
	const slack = 1e-9 // a bound that is already round must stay
	low, high = step*math.Floor(low/step+slack), step*math.Ceil((low+span)/step-slack)
	return axis{low, high, step, from, to}
}

func (a axis) at(v float64) float64 {
	return math.Round(a.from + (a.to-a.from)*(v-a.low)/(a.high-a.low))
}

func (a axis) ticks() []float64 {
	var ticks []float64
	for v := a.low; v < a.high+a.step/2; v += a.step {
		ticks = append(ticks, v)
	}
	return ticks
}

func newPlot(sweep []Point) plot {
	var p plot
	if len(sweep) == 0 {
		return p
	}
	cheapest, dearest, worst := math.Inf(1), 0.0, 0.0
	for _, pt := range sweep {
		cheapest, dearest = min(cheapest, pt.Storage), max(dearest, pt.Storage)
		worst = max(worst, pt.Uniform.Recovered, pt.Skewed.Recovered, pt.Skewed.Blind)
	}
	x, y := newAxis(cheapest, dearest, left, right), newAxis(0, worst, bottom, top)
	for _, v := range x.ticks() {
		p.XTicks = append(p.XTicks, mark{X: x.at(v), Text: fmt.Sprintf("%.4g×", v)})
	}
	for _, v := range y.ticks() {
		p.YTicks = append(p.YTicks, mark{Y: y.at(v), Text: fmt.Sprintf("%.4g%%", 100*v)})
	}
	skewed := series{Name: "skewed queries", Colour: "#c2410c", LegendX: left, BlindY: y.at(sweep[0].Skewed.Blind)}
	uniform := series{Name: "uniform queries", Colour: "#1d4ed8", LegendX: left + 150, BlindY: y.at(sweep[0].Uniform.Blind)}
	for _, pt := range sweep {
		at := mark{x.at(pt.Storage), y.at(pt.Skewed.Recovered), percent(pt.Skewed.Recovered)}
		skewed.Points = append(skewed.Points, at)
		uniform.Points = append(uniform.Points, mark{at.X, y.at(pt.Uniform.Recovered), percent(pt.Uniform.Recovered)})
		p.label(mark{at.X + 5, at.Y - 7, "λ=" + pt.Lambda.String()})
	}
	p.Series = []series{skewed, uniform}
	return p
}

// label adds m, or joins it to a label that it would cover.
func (p *plot) label(m mark) {
	covered := slices.IndexFunc(p.Labels, func(o mark) bool {
		return math.Abs(o.X-m.X) < labelWidth && math.Abs(o.Y-m.Y) < labelHeight
	})
	if covered < 0 {
		p.Labels = append(p.Labels, m)
		return
	}
	p.Labels[covered].Text += "," + strings.TrimPrefix(m.Text, "λ=")
}
