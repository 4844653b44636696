package demo

import (
	"fmt"
	"strings"

	"github.com/pmcdb/pmcdb/internal/ops/view"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// shown is how many bytes of a random string are enough to tell it from another.
const shown = 4

func sssSaw(v view.View) (saw []string) {
	for _, l := range v.Lookups() {
		records, _ := wire.Layout(l.Query.GetRuns())
		saw = append(saw, fmt.Sprintf("query %x match %d of %d records, at positions %s",
			l.Query.GetBlinded()[:shown], len(l.Positions), records, list(l.Positions)))
	}
	runs, size := 0, 0
	for stage := range view.Messages[*wire.StageRequest](v) {
		for _, piece := range stage.GetPieces() {
			size += len(piece.GetData())
			if !piece.GetMore() {
				runs++
			}
		}
	}
	if runs > 0 {
		saw = append(saw, fmt.Sprintf("%s rewritten whole, as %d masked bytes", plural(runs, "group"), size))
	}
	return saw
}

func iwsSaw(v view.View) (saw []string) {
	for _, l := range v.Lookups() {
		saw = append(saw, fmt.Sprintf("a lookup in index %.8s, group %d, with blind %x",
			fmt.Sprintf("%016x", l.Group.GetIndex()), l.Group.GetPrefix(), l.Blind[:shown]))
	}
	if written := view.WithRecords(v.Written()); len(written) > 0 {
		saw = append(saw, "a commit of new seeds and sealed headers for "+plural(len(written), "group"))
	}
	return saw
}

func rssSaw(v view.View) (saw []string) {
	for pads := range view.Messages[*wire.Pads](v) {
		for _, chunk := range pads.GetChunks() {
			order := chunk.GetPositions()
			saw = append(saw, fmt.Sprintf("%d masked records, and a new order for them: %s ...",
				chunk.GetRecords(), list(order[:min(len(order), 6)])))
		}
	}
	return saw
}

// sentence puts each thing seen on a line of its own, under the first.
func sentence(saw []string) string {
	if len(saw) == 0 {
		return "nothing"
	}
	return strings.Join(saw, ",\n            then ")
}

func list(positions []uint32) string { return strings.Trim(fmt.Sprint(positions), "[]") }

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
