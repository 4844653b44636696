package main

import (
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"

	"github.com/dustin/go-humanize"

	"github.com/pmcdb/pmcdb/bench/app"
	"github.com/pmcdb/pmcdb/bench/workload"
)

// ordered is embedded pmcdb as it is set up for tables too large to keep.
const ordered = "ordered"

// appContenders run the application, and appTitles names them.
var (
	appContenders = []string{plain, embedded, ordered, remote}
	appTitles     = map[string]string{plain: titles[plain], embedded: "No option", ordered: "`ordered=all&cache=0`", remote: "Three processes"}
)

// An application is the contenders' databases at one size. Plain SQLite comes first.
type application struct {
	*bench
	size    app.Size
	dir     string
	names   []string
	configs map[string]workload.Config
	// next is the number of each statement's next repetition.
	next map[string]int
}

func (b *bench) measureApplication() error {
	var warm []timings
	for _, rows := range b.appSizes {
		a := &application{
			bench: b, size: app.Size(rows), dir: filepath.Join(b.work, fmt.Sprint("app-", rows)),
			configs: map[string]workload.Config{}, next: map[string]int{},
		}
		times, err := a.measure()
		if err != nil {
			return err
		}
		warm = append(warm, times)
		if len(warm) > 1 && len(times) > 0 {
			a.printGrowth(b.appSizes[0], warm[0], times)
		}
	}
	return nil
}

// measure returns the warm times.
func (a *application) measure() (warm timings, err error) {
	if err := os.Mkdir(a.dir, 0o700); err != nil {
		return nil, err
	}
	defer os.RemoveAll(a.dir)
	for _, name := range appContenders {
		if name != plain && !slices.Contains(a.appNames, name) {
			continue
		}
		config := workload.Config{Driver: "pmcdb", DSN: filepath.Join(a.dir, name), Rows: int(a.size)}
		switch name {
		case plain:
			config.Driver = workload.MappedSQLite
		case remote:
			servers, err := a.deploy(config.DSN, false)
			defer servers.close()
			if err != nil {
				return nil, err
			}
			config.DSN = servers.dsn
		}
		config.DSN += durable + "&" + a.appOptions
		if name == ordered {
			config.DSN += "&ordered=all" + uncached
		}
		a.names, a.configs[name] = append(a.names, name), config
	}
	a.heading("An application, %s tickets", humanize.Comma(int64(a.size)))
	if err := a.load(); err != nil {
		return nil, err
	}
	if warm, err = a.measureStatements(); err != nil {
		return nil, err
	}
	return warm, a.measurePool()
}

func (a *application) load() error {
	log.Print("app: load")
	results, err := a.eachAfresh("load", workload.Request{Op: workload.AppLoad})
	if err != nil {
		return err
	}
	sizes := map[string]int64{}
	for _, name := range a.names {
		if sizes[name], err = treeSize(filepath.Join(a.dir, name)); err != nil {
			return err
		}
		config := a.configs[name]
		config.DSN += "&_fk=1" // A bulk load runs without foreign keys, and all else with them.
		a.configs[name] = config
	}
	a.contenderHeader("")
	compareRow(a, "Load", means(results), duration)
	compareRow(a, "Bytes on disk", sizes, byteSize)
	return nil
}

// connect starts a process for a contender, and waits until it has a connection.
func (a *application) connect(name string) (*contender, error) {
	c, err := a.start(name, "worker", a.configs[name])
	if err != nil {
		return nil, err
	}
	if err := c.exec("SELECT 1"); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

// afresh gives one request to a new process. It also returns that process's peak memory, or 0.
func (a *application) afresh(name, label string, request workload.Request) (workload.Result, int64, error) {
	c, err := a.connect(name)
	if err != nil {
		return workload.Result{}, 0, err
	}
	defer c.close()
	peak := watchMemory(c.cmd.Process.Pid)
	result, err := c.do(a.profiled(name, label, request))
	return result, peak(), err
}

func (a *application) eachAfresh(label string, request workload.Request) (results, error) {
	all := results{}
	for _, name := range a.names {
		result, _, err := a.afresh(name, label, request)
		if err != nil {
			return nil, err
		}
		all[name] = result
	}
	return all, all.agree(label)
}

func (a *application) profiled(name, label string, request workload.Request) workload.Request {
	if a.profiles != "" && name != plain && label != "" {
		request.Profile = filepath.Join(a.profiles, fmt.Sprintf("app%d-%s-%s.pprof", a.size, name, label))
	}
	return request
}

// results are what each contender made of one request.
type results map[string]workload.Result

func (r results) agree(what string) error {
	var differences []error
	for name, result := range r {
		if result.Digest != r[plain].Digest {
			differences = append(differences, fmt.Errorf("%s: the results of %s differ from plain SQLite's", what, name))
		}
	}
	return errors.Join(differences...)
}
