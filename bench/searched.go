package main

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"

	"github.com/pmcdb/pmcdb/bench/workload"
)

// uncached keeps a client from answering out of a table that it has downloaded, so
// that a lookup after a scan is still the paper's search.
const uncached = "&cache=0"

// verifySearches fails unless lookups are searches. An embedded database can only be
// asked for its plan. A deployment's RSS also counts the shuffles that it has made.
func (b *bench) verifySearches(f *field) error {
	if _, err := f.named(embedded).do(workload.Request{Op: workload.Plans}); err != nil || f.servers == nil {
		return err
	}
	for _, l := range lookups {
		before, err := f.servers.shuffles()
		if err != nil {
			return err
		}
		result, err := f.named(remote).do(workload.Request{Op: l.op, Budget: b.budget, Limit: 50})
		if err != nil {
			return err
		}
		after, err := f.servers.shuffles()
		if err != nil {
			return err
		}
		// The RSS counts a call when it ends, which for the last may be after the client has its rows.
		if after-before < result.Count-1 {
			return fmt.Errorf("%s: %d lookups made only %d shuffles", l.title, result.Count, after-before)
		}
	}
	return nil
}

var shuffleCount = regexp.MustCompile(`(?m)^pmcdb_calls_total\{code="OK",method="/pmcdb.v1.RSS/Shuffle"\} (\S+)$`)

func (d *deployment) shuffles() (int, error) {
	response, err := http.Get("http://" + d.rssMetrics + "/metrics")
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	match := shuffleCount.FindSubmatch(page)
	if err != nil || match == nil {
		return 0, err
	}
	count, err := strconv.ParseFloat(string(match[1]), 64)
	return int(count), err
}
