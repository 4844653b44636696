package rewrite

import (
	"encoding/hex"
	"slices"
	"strconv"
	"strings"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/value"
)

// operand is what the planner knows of one side of a comparison. The zero
// value is opaque.
type operand struct {
	// A column of a use of a table or, if expr is set, an expression over its columns.
	use    *use
	column int
	expr   string // see canonical
	sql    string // of expr, for a query on the table alone; empty unless it is repeatable
	// sealed: the value is one of the use's, but a condition on it cannot narrow
	// the use, because a LIMIT, an aggregate or the like lies in between.
	sealed bool
	// indirect: an outer join may have put NULL here, or it stands for a group.
	// Only a plain comparison with the column narrows the use.
	indirect bool

	// arms stand in for all of the above in a column of a compound, which is one of theirs.
	arms []operand

	// A value that is known before any row is fetched.
	known bool
	term  Term

	affinity  Affinity
	typed     bool   // it has an affinity, if only Blob
	collation string // in upper case; empty if it brings none to a comparison
	explicit  bool   // by COLLATE
}

const binaryCollation = "BINARY"

func collationName(name string) string {
	if name == "" {
		return binaryCollation
	}
	return upper(name)
}

func (a Affinity) numeric() bool { return a >= Numeric }

// columnOf describes a column of a table. The rowid and its alias are one column.
func columnOf(table *Table, column int) operand {
	if column == Rowid || table.Columns[column].RowidAlias {
		return operand{column: Rowid, affinity: Integer, typed: true}
	}
	c := table.Columns[column]
	return operand{column: column, affinity: c.Affinity, typed: true, collation: collationName(c.Collation)}
}

// nameOf returns SQL for a column, or "" for a rowid that is hidden under that name.
func (t *Table) nameOf(column int) string {
	if column == Rowid {
		column = slices.IndexFunc(t.Columns, func(c Column) bool { return c.RowidAlias })
	}
	switch {
	case column >= 0:
		return lex.Quote(t.Columns[column].Name)
	case slices.ContainsFunc(t.Columns, func(c Column) bool { return lex.EqualFold(c.Name, "_rowid_") }):
		return ""
	}
	return "_rowid_"
}

func literal(v value.Value) operand { return operand{known: true, term: Term{Value: v}} }

func (o operand) isInt(n int64) bool {
	return o.known && o.term.Kind == Literal && o.term.Value == value.Int(n)
}

func (o operand) isNull() bool { return o.known && o.term.Kind == Literal && o.term.Value.IsNull() }

// operand describes an expression in a scope.
func (b *binder) operand(s span, in *scope) operand {
	s = s.bare()
	if n := len(s); s.at(n-2).syntax == "COLLATE" && isPrimary(s[:n-2]) {
		o := b.plainOperand(s[:n-2].bare(), in)
		o.collation, o.explicit = collationName(s[n-1].Name()), true
		return o
	}
	return b.plainOperand(s, in)
}

// isPrimary reports whether no operator in the span could take a COLLATE that follows it.
func isPrimary(s span) bool {
	if s.isCall(0) {
		s = s[1:]
	}
	return len(s.bracket(0)) == len(s) || len(s.path(0)) == len(s)
}

func (b *binder) plainOperand(s span, in *scope) operand {
	switch {
	case len(s) == 0:
		return operand{}
	case len(s.columnAt(0)) == len(s):
		return b.resolve(s, in)
	case s.isSubquery():
		if outputs := b.subquery(s, in).columns; len(outputs) == 1 {
			o := outputs[0].operand
			o.sealed, o.collation = true, ""
			return o
		}
		return operand{}
	case len(s) == 3 && s.isCall(0) && b.schema.callAt(s, 0).name == "LAST_INSERT_ROWID":
		return operand{known: !b.inserts && !b.late, term: Term{Kind: LastRowid}}
	case s.has("COLLATE") || s.has("SELECT") || s.has("VALUES"):
		return operand{}
	}
	if term, ok := simpleTerm(s); ok {
		return operand{known: true, term: term}
	}
	o := operand{known: true, term: Term{Kind: Expr, SQL: s.sql()}}
	if !b.isConstant(s) {
		o = b.canonical(s, in)
	}
	if s[0].Is("CAST") && isPrimary(s) {
		inner, _ := s[1:].inside()
		_, typeName := inner.cut("AS")
		o.affinity, o.typed = castAffinity(typeName), true
	}
	return o
}

// simpleTerm reads a parameter, or a literal whose value is beyond doubt.
// Real numbers are left to SQLite, whose rounding is its own.
func simpleTerm(s span) (Term, bool) {
	t, sign := s[0], ""
	if len(s) == 2 && t.syntax == "-" && s[1].Kind == lex.Number {
		t, sign = s[1], "-"
	} else if len(s) > 1 {
		return Term{}, false
	}
	switch t.Kind {
	case lex.Param:
		return Term{Kind: Param, Param: t.param}, true
	case lex.String:
		return Term{Value: value.Text(t.Name())}, true
	case lex.Blob:
		blob, err := hex.DecodeString(t.Text[2 : len(t.Text)-1])
		return Term{Value: value.Blob(blob)}, err == nil
	case lex.Number:
		n, err := strconv.ParseInt(sign+t.Text, 10, 64)
		return Term{Value: value.Int(n)}, err == nil
	default:
		return Term{}, t.syntax == "NULL"
	}
}

// isConstant reports whether the span names no column and always has one value.
func (b *binder) isConstant(s span) bool {
	for i, t := range s {
		switch {
		case t.syntax == "IN" && s.at(i+1).syntax != "(":
			return false
		case s.at(i-1).syntax == "AS":
		case len(s.columnAt(i)) > 0, s.isCall(i) && !b.schema.callAt(s, i).isScalar():
			return false
		}
	}
	return b.schema.repeatable(s)
}

// castAffinity applies SQLite's rules for the name of a type.
func castAffinity(typeName span) Affinity {
	name := upper(typeName.sql())
	has := func(part string) bool { return strings.Contains(name, part) }
	switch {
	case has("INT"):
		return Integer
	case has("CHAR") || has("CLOB") || has("TEXT"):
		return Text
	case has("BLOB"):
		return Blob
	}
	return Numeric // or Real, which compares alike
}

// canonical describes an expression over the columns of one use, spelt so that
// it equals an indexed expression exactly when their tokens mean the same.
func (b *binder) canonical(s span, in *scope) operand {
	var (
		o    operand
		text strings.Builder
		sql  []string
	)
	spelt := b.schema.repeatable(s)
	for i := 0; i < len(s); i++ {
		path := s.columnAt(i)
		switch {
		case len(path) > 0 && s.at(i-1).syntax != "AS":
			c := b.resolve(path, in)
			if c.use == nil || c.sealed || c.indirect || o.use != nil && o.use != c.use {
				return operand{}
			}
			// A column's collation shows through CAST and unary plus.
			if (s[0].Is("CAST") || s[0].syntax == "+") && collationName(c.collation) != binaryCollation {
				return operand{}
			}
			o.use, i = c.use, i+len(path)-1
			text.WriteString("#" + strconv.Itoa(c.column) + " ")
			name := c.use.table.nameOf(c.column)
			sql, spelt = append(sql, name), spelt && name != ""
			continue
		case s[i].Kind == lex.Word:
			text.WriteString(upper(s[i].Text))
		default:
			text.WriteString(s[i].Text)
		}
		text.WriteByte(' ')
		sql, spelt = append(sql, s[i:i+1].sql()), spelt && (!s.isCall(i) || b.schema.callAt(s, i).isScalar())
	}
	if o.use == nil {
		return operand{}
	}
	o.expr = text.String()
	if spelt {
		o.sql = strings.Join(sql, " ")
	}
	if s[0].Is("CAST") || s[0].syntax == "+" {
		o.collation = unsureCollation
	}
	return o
}

// unsureCollation is BINARY if the expression brings its column's collation to
// a comparison, and the other side's if it does not.
const unsureCollation = "?"

// comparisonCollation returns the collation under which left is compared with right.
func comparisonCollation(left, right operand) string {
	switch {
	case left.explicit:
		return left.collation
	case right.explicit:
		return right.collation
	case left.collation == unsureCollation && collationName(right.collation) == binaryCollation,
		left.collation == "" && right.collation == unsureCollation:
		return binaryCollation
	case left.collation != "":
		return left.collation
	}
	return collationName(right.collation)
}
