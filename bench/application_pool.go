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
	paging       = "paging"
	tenantPaging = "tenant-paging"
	burst        = "burst"
)

const (
	pagingReaders   = 32
	mustMemory      = 2
	aimMemory       = 1.2
	ticketsPerBurst = 20 // for each goroutine of a burst, up to burstGoroutines
	burstGoroutines = 5000
)

func (a *application) measurePool() error {
	for _, measurement := range []struct {
		name, title string
		op          workload.Op
		measure     func(name string, op workload.Op) error
	}{
		{burst, "A new pool", workload.AppBurst, a.measureBurst},
		{paging, "Paging, from the latest 20", workload.AppPage, a.measurePaging},
		{tenantPaging, "Paging, by tenant alone", workload.AppSearch, a.measurePaging},
	} {
		if !slices.Contains(a.statements, measurement.name) {
			continue
		}
		log.Print("app: ", measurement.name)
		a.contenderHeader(measurement.title + " (`" + measurement.name + "`)")
		if err := measurement.measure(measurement.name, measurement.op); err != nil {
			return err
		}
	}
	return nil
}

func (a *application) measureBurst(label string, op workload.Op) error {
	goroutines := min(burstGoroutines, int(a.size)/ticketsPerBurst)
	all, err := a.eachAfresh(label, workload.Request{Op: op, Clients: goroutines})
	if err == nil {
		compareRow(a, humanize.Comma(int64(goroutines))+" goroutines, one lookup each", firstResults(all), duration)
	}
	return err
}

func (a *application) measurePaging(label string, op workload.Op) error {
	one, err := a.measureReaders(label, op, 1, "One connection")
	if err != nil {
		return err
	}
	many, err := a.measureReaders(label, op, pagingReaders, fmt.Sprint(pagingReaders, " readers and a writer"))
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

// measureReaders returns each contender's peak memory.
func (a *application) measureReaders(label string, op workload.Op, readers int, title string) (map[string]int64, error) {
	label = fmt.Sprint(label, "-", readers)
	all, memory := results{}, map[string]int64{}
	for _, name := range a.names {
		var err error
		all[name], memory[name], err = a.afresh(name, label, workload.Request{Op: op, Clients: readers, Budget: 2 * a.budget})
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
