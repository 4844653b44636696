package tpch_test

import (
	"maps"
	"slices"
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/tpch"
)

func TestCustomersAreThePapers(t *testing.T) {
	counts := map[int64]int{}
	for customer := range tpch.Customers(tpch.PaperRows) {
		counts[customer]++
	}
	if most := slices.Max(slices.Collect(maps.Values(counts))); len(counts) != 99_996 || most != 41 {
		t.Errorf("%d values, the most frequent %d times; want 99996 and 41", len(counts), most)
	}
}

func TestOrdersRepeatAndHaveTheRightSizes(t *testing.T) {
	all := slices.Collect(tpch.Orders(1000))
	if !slices.Equal(all, slices.Collect(tpch.Orders(1000))) {
		t.Error("two runs differ")
	}
	for i, o := range all {
		if o.Key != int64(i+1) || len(o.Clerk) != 15 || len(o.Comment) < 19 || len(o.Comment) > 78 || len(o.Row().Values()) != 9 {
			t.Fatalf("row %d is %+v", i, o)
		}
	}
}
