// Package progress shows how far a long job has come: as a bar on a terminal,
// and as plain lines in a log.
package progress

import (
	"fmt"
	"io"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/display"
)

// A Style is how much a Meter shows. Notes appear in every style.
type Style int

// The styles.
const (
	Lines Style = iota
	Bar
	Quiet
)

// logInterval is the least time between two lines about one stage.
const logInterval = 5 * time.Second

// A Meter follows one stage at a time.
type Meter struct {
	out     io.Writer
	style   Style
	stage   string
	total   int64
	percent int64
	shown   time.Time
	bar     *progressbar.ProgressBar
}

// New returns a meter that writes to out.
func New(out io.Writer, style Style) *Meter { return &Meter{out: out, style: style} }

// Begin starts a stage of so many steps, or of unknown length if total is 0.
func (m *Meter) Begin(stage string, total int64) {
	m.End()
	if m.style == Quiet {
		return
	}
	m.stage, m.total, m.percent, m.shown = display.Line(stage), total, 0, time.Now()
	fmt.Fprintln(m.out, m.stage)
	if m.style == Bar && total > 0 {
		m.bar = progressbar.NewOptions(100, progressbar.OptionSetWriter(m.out), progressbar.OptionThrottle(time.Second/10))
	}
}

// Advance reports how many steps are done. It is cheap enough to call for each.
func (m *Meter) Advance(done int64) {
	if m.total == 0 || 100*done/m.total <= m.percent {
		return
	}
	m.percent = 100 * done / m.total
	if m.bar != nil {
		_ = m.bar.Set64(min(m.percent, 99)) // A full bar could no longer be cleared.
	} else if time.Since(m.shown) >= logInterval {
		m.shown = time.Now()
		fmt.Fprintf(m.out, "%s: %d%%\n", m.stage, m.percent)
	}
}

// Note prints a remark on a line of its own.
func (m *Meter) Note(text string) {
	m.clear()
	fmt.Fprintln(m.out, "note:", display.Line(text))
}

// End finishes the current stage, if any.
func (m *Meter) End() {
	m.clear()
	m.bar, m.total = nil, 0
}

func (m *Meter) clear() {
	if m.bar != nil {
		_ = m.bar.Clear() // Progress that cannot be shown must not fail the job.
	}
}
