package lex

import "strconv"

// Params numbers the parameters of one statement as SQLite does. The zero
// value is ready for the statement's first parameter.
type Params struct {
	count int
	named map[string]int
}

// Number returns the number, from 1, of the next Param token in the text.
// ?N is N; a name seen before keeps its number; anything else, $1 included,
// takes one more than the largest number so far.
func (p *Params) Number(t Token) int {
	switch {
	case t.Text == "?":
		p.count++
		return p.count
	case t.Text[0] == '?':
		n, err := strconv.Atoi(t.Text[1:])
		if err != nil {
			return 0 // SQLite refuses the statement, as it does for ?0
		}
		p.count = max(p.count, n)
		return n
	}
	if _, seen := p.named[t.Text]; !seen {
		if p.named == nil {
			p.named = map[string]int{}
		}
		p.count++
		p.named[t.Text] = p.count
	}
	return p.named[t.Text]
}

// Count returns the largest number given out: sqlite3_bind_parameter_count.
func (p *Params) Count() int { return p.count }
