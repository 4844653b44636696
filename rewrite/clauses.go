package rewrite

// clauses are the parts of one SELECT, without their keywords. An UPDATE or a
// DELETE finds its rows as a SELECT from its target does.
type clauses struct {
	distinct bool
	results  span
	from     span
	target   span // joined after from
	where    span
	groupBy  span
	having   span // and the WINDOW clause
	orderBy  span
	limit    span
	exists   bool // it is the subquery of an EXISTS
}

// splitSelect takes apart a SELECT that has no ORDER BY or LIMIT.
func splitSelect(s span) clauses {
	var c clauses
	s = s.from(1)
	if first := s.at(0).syntax; first == "DISTINCT" || first == "ALL" {
		c.distinct, s = first == "DISTINCT", s[1:]
	}
	end := s.find("HAVING")
	for i, t := range s[:end].top() {
		if t.Is("WINDOW") && s.at(i+1).isName() && s.at(i+2).syntax == "AS" {
			end = i
			break
		}
	}
	s, c.having = s[:end], s.from(end+1)
	s, c.groupBy = s.cut("GROUP")
	c.groupBy = c.groupBy.from(1)
	s, c.where = s.cut("WHERE")
	c.results, c.from = s.cut("FROM")
	return c
}

// insertion is the parts of an INSERT. rest is its upserts and its RETURNING clause.
type insertion struct{ target, columns, rows, rest span }

func splitInsert(s span) insertion {
	var parts insertion
	_, s = s.cut("INTO")
	parts.target = s.path(0)
	s = s[len(parts.target):]
	if s.at(0).syntax == "AS" {
		s = s.from(2)
	}
	if s.at(0).syntax == "(" {
		parts.columns, _ = s.bracket(0).inside()
		s = s.from(s[0].width)
	}
	end := s.find("RETURNING")
	for i, t := range s[:end].top() {
		next := s.at(i + 2)
		if t.syntax == "ON" && s.at(i+1).Is("CONFLICT") && (next.syntax == "(" || next.Is("DO")) {
			end = i
			break
		}
	}
	parts.rows, parts.rest = s[:end], s[end:]
	return parts
}

// splitAlias separates a result column from its name, which may be empty.
func splitAlias(s span) (expr, alias span) {
	n := len(s)
	switch before := s.at(n - 2); {
	case !s.last().isName():
		return s, nil
	case before.syntax == "AS":
		return s[:n-2], s[n-1:]
	case before.endsOperand():
		return s[:n-1], s[n-1:]
	}
	return s, nil
}

// splitDirection separates an ORDER BY term from its direction. By default
// NULL sorts below all values.
func splitDirection(s span) (expr span, desc, nullsHigh bool) {
	// suffix reports whether word stands n tokens from the end, after an operand.
	suffix := func(n int, word string) bool {
		return s.at(len(s)-n).Is(word) && s.at(len(s)-n-1).endsOperand()
	}
	first, last := suffix(2, "NULLS") && s.last().Is("FIRST"), suffix(2, "NULLS") && s.last().Is("LAST")
	if first || last {
		s = s[:len(s)-2]
	}
	if desc = suffix(1, "DESC"); desc || suffix(1, "ASC") {
		s = s[:len(s)-1]
	}
	return s, desc, first && desc || last && !desc
}

// splitLimit returns the operands of a LIMIT clause. The offset may be empty.
func splitLimit(s span) (count, offset span) {
	for i, t := range s.top() {
		switch {
		case t.syntax == ",":
			return s[i+1:], s[:i]
		case t.Is("OFFSET") && i > 0:
			return s[:i], s[i+1:]
		}
	}
	return s, nil
}

// cte is one table of a WITH clause.
type cte struct {
	name    string
	columns span
	body    span
	visible *names // what its body can name, itself included
	open    bool   // its body is being bound, so a reference to it is recursive
	recurs  bool   // it has had such a reference
}

// splitWith separates a WITH clause, if there is one, from its statement.
func splitWith(s span) (tables []*cte, rest span) {
	if !s.at(0).Is("WITH") {
		return nil, s
	}
	end := s.find("SELECT", "VALUES", "INSERT", "INTO", "UPDATE", "DELETE")
	list := s[1:end]
	if s.at(end).syntax == "INTO" && len(list) > 0 { // after REPLACE
		list, end = list[:len(list)-1], end-1
	}
	if list.at(0).Is("RECURSIVE") {
		list = list[1:]
	}
	for _, item := range list.split(",") {
		head, tail := item.cut("AS")
		columns, _ := head.from(1).inside()
		body, _ := tail.from(tail.find("(")).inside()
		tables = append(tables, &cte{name: head.at(0).Name(), columns: columns, body: body})
	}
	return tables, s[end:]
}
