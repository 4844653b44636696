package main

import (
	"fmt"
	"log"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/pmcdb/pmcdb/bench/workload"
)

// The measurements of a pool, which -statements chooses as it does statements.
const (
	paging = "paging"
	burst  = "burst"
)

const (
	pagingReaders   = 32
	mustMemory      = 2
	aimMemory       = 1.2
	ticketsPerBurst = 20 // for each goroutine of a burst, up to burstGoroutines
	burstGoroutines = 5000
)

func (a *application) measurePool() error {
	wantsPaging, wantsBurst := slices.Contains(a.statements, paging), slices.Contains(a.statements, burst)
	if !wantsPaging && !wantsBurst {
		return nil
	}
	a.contenderHeader("A pool, in a new process")
	if wantsBurst {
		log.Print("app: burst")
		goroutines := min(burstGoroutines, int(a.size)/ticketsPerBurst)
		all, err := a.eachAfresh(burst, workload.Request{Op: workload.AppBurst, Clients: goroutines})
		if err != nil {
			return err
		}
		compareRow(a, humanize.Comma(int64(goroutines))+" goroutines, one lookup each", firstResults(all), duration)
	}
	if !wantsPaging {
		return nil
	}
	one, err := a.measurePaging(1, "One connection")
	if err != nil {
		return err
	}
	many, err := a.measurePaging(pagingReaders, fmt.Sprint(pagingReaders, " readers and a writer"))
	if err != nil || one[plain] == 0 {
		return err
	}
	a.contenderRow(fmt.Sprint("Memory with ", pagingReaders, " readers, against one connection"), func(name string) string {
		growth := ratio(many[name], one[name])
		if name == embedded {
			return times(growth) + ": " + judge(growth, mustMemory, aimMemory)
		}
		return times(growth)
	})
	return nil
}

// measurePaging returns each contender's peak memory.
func (a *application) measurePaging(readers int, title string) (map[string]int64, error) {
	label := fmt.Sprint(paging, "-", readers)
	log.Print("app: ", label)
	all, memory := results{}, map[string]int64{}
	for _, name := range a.names {
		var err error
		all[name], memory[name], err = a.afresh(name, label, workload.Request{Op: workload.AppPage, Clients: readers, Budget: 2 * a.budget})
		if err != nil {
			return nil, err
		}
	}
	if err := all.agree(label); err != nil {
		return nil, err
	}
	compareRow(a, title+": first pages", firstResults(all), duration)
	a.contenderRow(title+": pages, commits a second", func(name string) string {
		crowd := all[name].Crowd
		return significant(float64(crowd.Pages)/crowd.Window.Seconds()) + ", " + significant(float64(crowd.Commits)/crowd.Window.Seconds())
	})
	if memory[plain] > 0 {
		a.contenderRow(title+": peak memory", func(name string) string { return byteSize(memory[name]) })
	}
	return memory, nil
}

func firstResults(all results) map[string]time.Duration {
	times := map[string]time.Duration{}
	for name, result := range all {
		times[name] = result.Crowd.First
	}
	return times
}
