package release

import (
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestCommandsAndFlagsStay(t *testing.T) {
	keepsAll(t, func(t *testing.T, v version) []string { return commands(t, v, nil) },
		"pmcdb key rotate", "pmcdb stats --json", "pmcdb user add --output VALUE", "pmcdb user add -o means --output",
		`pmcdb audit --lambda defaults to "10"`)
}

var flagHelp = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)( \S+)?  +.*?(?:\(default (.+)\))?$`)

// commands lists a command, its flags and all that is below it, as its help and
// its shell completion tell them.
func commands(t *testing.T, v version, path []string) []string {
	name := strings.Join(append([]string{"pmcdb"}, path...), " ")
	facts := []string{name}
	help := v.run(t, append(slices.Clone(path), "--help")...)
	_, flags, _ := strings.Cut(help, "\nFlags:\n")
	for _, match := range flagHelp.FindAllStringSubmatch(flags, -1) {
		short, long, value, initial := match[1], match[2], match[3], match[4]
		if value != "" {
			value = " VALUE"
		}
		facts = append(facts, name+" "+long+value)
		if short != "" {
			facts = append(facts, name+" "+short+" means "+long)
		}
		if initial != "" {
			facts = append(facts, name+" "+long+" defaults to "+initial)
		}
	}
	if !strings.Contains(help, name+" [command]\n") {
		return facts
	}
	for line := range strings.Lines(v.run(t, slices.Concat([]string{"__complete"}, path, []string{""})...)) {
		if sub, _, described := strings.Cut(line, "\t"); described && !strings.HasPrefix(sub, "-") {
			facts = append(facts, commands(t, v, append(slices.Clone(path), sub))...)
		}
	}
	return facts
}
