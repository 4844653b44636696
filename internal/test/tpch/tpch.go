// Package tpch generates a table shaped like TPC-H's ORDERS, the data on
// which the P-McDb paper measures. Its O_CUSTKEY column at 1,500,000 rows is
// exactly TPC-H's at scale 1. The other columns only have the same sizes.
package tpch

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"time"

	"github.com/pmcdb/pmcdb/internal/value"
)

// PaperRows is the size of the paper's table.
const PaperRows = 1_500_000

// Statements that create and fill the table in SQLite's dialect.
const (
	CreateTable = `CREATE TABLE ORDERS (O_ORDERKEY INTEGER PRIMARY KEY, O_CUSTKEY INTEGER, O_ORDERSTATUS TEXT,
	O_TOTALPRICE REAL, O_ORDERDATE TEXT, O_ORDERPRIORITY TEXT, O_CLERK TEXT, O_SHIPPRIORITY INTEGER, O_COMMENT TEXT)`
	CreateIndex = `CREATE INDEX ORDERS_CUSTKEY ON ORDERS (O_CUSTKEY)`
	Insert      = `INSERT INTO ORDERS VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`
)

// Order is one row.
type Order struct {
	Key, Customer         int64
	Status                string
	Price                 float64
	Date, Priority, Clerk string
	ShipPriority          int64
	Comment               string
}

// Row encodes the order, with its columns in the table's order.
func (o *Order) Row() value.Row {
	return value.NewRow(value.Int(o.Key), value.Int(o.Customer), value.Text(o.Status), value.Real(o.Price),
		value.Text(o.Date), value.Text(o.Priority), value.Text(o.Clerk), value.Int(o.ShipPriority), value.Text(o.Comment))
}

// Customers yields the O_CUSTKEY column of a table of some rows. As in TPC-H
// there is a customer for every ten orders, and every third customer has none.
func Customers(rows int) iter.Seq[int64] {
	const modulus = 2147483647
	return func(yield func(int64) bool) {
		state, customers := int64(851767375), int64(max(rows/10, 2))
		for range rows {
			state = state * 16807 % modulus
			key := 1 + int64(float64(state)/modulus*float64(customers))
			for step := int64(1); key%3 == 0; step = -step {
				key = min(key+step, customers)
			}
			if !yield(key) {
				return
			}
		}
	}
}

var (
	statuses   = []string{"F", "O", "P"}
	priorities = []string{"1-URGENT", "2-HIGH", "3-MEDIUM", "4-NOT SPECIFIED", "5-LOW"}
	words      = []string{"parcel", "late", "dock", "signed", "for", "by", "the", "north", "gate", "fragile", "returned", "twice", "invoice", "held"}
)

// Orders yields the same orders at every call, with keys from 1 to rows.
func Orders(rows int) iter.Seq[Order] {
	return func(yield func(Order) bool) {
		random := rand.New(rand.NewPCG(1, 1)) //nolint:gosec // test data must repeat
		dates, clerks, prose := pools(random)
		var key int64
		for customer := range Customers(rows) {
			key++
			start := random.IntN(len(prose) - 78)
			if !yield(Order{
				Key: key, Customer: customer, Status: statuses[random.IntN(len(statuses))],
				Price: float64(90_000+random.IntN(55_000_000)) / 100, Date: dates[random.IntN(len(dates))],
				Priority: priorities[random.IntN(len(priorities))], Clerk: clerks[random.IntN(len(clerks))],
				Comment: prose[start : start+19+random.IntN(60)],
			}) {
				return
			}
		}
	}
}

// pools returns the strings that rows share, so that a row costs no allocation.
func pools(random *rand.Rand) (dates, clerks []string, prose string) {
	for day := range 2406 {
		dates = append(dates, time.Date(1992, 1, 1+day, 0, 0, 0, 0, time.UTC).Format(time.DateOnly))
	}
	for n := range 1000 {
		clerks = append(clerks, fmt.Sprintf("Clerk#%09d", n+1))
	}
	var text []byte
	for len(text) < 1<<18 {
		text = append(append(text, words[random.IntN(len(words))]...), ' ')
	}
	return dates, clerks, string(text)
}
