package rewrite

// Plan plans one statement that SQLite has compiled without error.
func (s *Schema) Plan(sql string) *Plan { return &Plan{Failure: "the statement was not planned"} }

// PlanTrigger plans the WHEN clause and the body of a CREATE TRIGGER statement.
func (s *Schema) PlanTrigger(sql string, temp bool) *Plan { return s.Plan(sql) }
