module github.com/pmcdb/pmcdb/bench/sqlcipher

go 1.26.0

require github.com/pmcdb/pmcdb v0.0.0

require (
	github.com/mutecomm/go-sqlcipher/v4 v4.4.2
	golang.org/x/sync v0.25.0 // indirect
)

replace github.com/pmcdb/pmcdb => ../..
