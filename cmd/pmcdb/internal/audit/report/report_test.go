package report

import (
	"encoding/json"
	"strings"
	"testing"
)

func point(l Lambda, storage, uniform, skewed float64) Point {
	return Point{Lambda: l, Storage: storage, Uniform: Recovery{uniform, 0.01}, Skewed: Recovery{skewed, 0.03}}
}

func sample() *Report {
	sweep := []Point{point(2, 1.2, 0.35, 0.5), point(10, 1.8, 0.05, 0.13), point(20, 1.9, 0.03, 0.07), point(All, 2, 0.01, 0.03)}
	return &Report{
		File: "\x1b[2J<img src=x>.csv", Column: "</title><script>alert(1)</script>\x1b[2J",
		Rows: 1000, Values: 100, Probed: 100, Lambda: 10, Cost: sweep[1], Sweep: sweep,
		Results: []Result{{"count", TargetPmcdb, "uniform", 0.05, 0.01}, {"count", TargetDeterministic, "uniform", 0.93, 0.01}},
	}
}

func TestJSONHasExactlyThePromisedFields(t *testing.T) {
	var out strings.Builder
	r := sample()
	r.Results = r.Results[:1]
	if err := r.WriteJSON(&out); err != nil {
		t.Fatal(err)
	}
	const want = `{"results":[{"attack":"count","target":"pmcdb","workload":"uniform","recovered":0.05,"blind_guess":0.01}]}`
	if got := strings.Join(strings.Fields(out.String()), ""); got != want || !json.Valid([]byte(got)) {
		t.Errorf("got %s", got)
	}
}

func TestNamesStayText(t *testing.T) {
	var page, text strings.Builder
	if err := sample().WriteHTML(&page); err != nil {
		t.Fatal(err)
	}
	for _, banned := range []string{"<script", "<img", "<link", "http:", "https:", "ZgotmplZ"} {
		if strings.Contains(page.String(), banned) {
			t.Errorf("the page holds %q", banned)
		}
	}
	if !strings.Contains(page.String(), "&lt;script&gt;") {
		t.Error("the page lost the column's name")
	}
	if err := sample().WriteText(&text); err != nil {
		t.Fatal(err)
	}
	if got := text.String(); strings.Contains(got, "\x1b") || !strings.Contains(got, "93.0%") {
		t.Errorf("got %q", got)
	}
}

func TestRecommendation(t *testing.T) {
	r := sample()
	if got := r.recommend(); got.Lambda != 20 {
		t.Errorf("recommended %v, want the first that is near a blind guess", got.Lambda)
	}
	r.Sweep = r.Sweep[:2]
	if got := r.recommend(); got.Lambda != 10 || !strings.Contains(got.Reason, "by 10 points") {
		t.Errorf("with no good lambda, got %+v", got)
	}
}

func TestPlotStaysInItsFrame(t *testing.T) {
	for _, sweep := range [][]Point{
		sample().Sweep,
		{point(All, 1, 1, 1)},
		{point(2, 1, 0, 0), point(5, 1, 0, 0)},
		{point(2, 2.7, 0.4, 0.97), point(All, 37.6, 0.02, 0.9)},
	} {
		p := newPlot(sweep)
		if n := len(p.XTicks); n < 2 || n > 9 {
			t.Errorf("%d ticks for %v", n, sweep)
		}
		for _, s := range p.Series {
			for _, m := range s.Points {
				if inside := m.X >= left && m.X <= right && m.Y >= top && m.Y <= bottom; !inside {
					t.Errorf("%v is outside the frame for %v", m, sweep)
				}
			}
		}
	}
}
