// Command bench measures pmcdb against plain SQLite, SQLCipher and a keyed-hash
// index, and prints Markdown tables. docs/performance.md describes the method.
//
//	go run ./bench
//	go run ./bench -rows 150000 -only table -contenders plain,embedded -cpuprofile /tmp/profiles
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// parts are what -only chooses from.
var parts = []string{"table", "network", "growth", "import", "sweep", "cache"}

type options struct {
	sizes      []int // ascending
	parts      []string
	contenders []string
	lambdas    []string
	budget     time.Duration
	rounds     int
	cpu        bool
	dir        string
	profiles   string
	plot       string
	chinook    string
}

func main() {
	log.SetFlags(log.Ltime)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	opts, err := parseFlags(os.Args[1:])
	if err == nil {
		err = run(ctx, opts, os.Stdout)
	}
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func parseFlags(args []string) (o options, err error) {
	flags := flag.NewFlagSet("bench", flag.ExitOnError)
	rows := flags.String("rows", "150000,1500000", "sizes of ORDERS; network uses the smallest, sweep and import the largest")
	only := flags.String("only", strings.Join(parts, ","), "the parts to run")
	names := flags.String("contenders", strings.Join(contenderNames, ","), "who runs in the table; plain and embedded always do")
	lambdas := flags.String("lambdas", "10,100,1000,10000,all", "the sweep's values of lambda")
	flags.DurationVar(&o.budget, "time", time.Second, "time for one measurement of one contender")
	flags.IntVar(&o.rounds, "rounds", 5, "turns that the contenders take within that time")
	flags.BoolVar(&o.cpu, "cpu", false, "count each worker's CPU time, not wall time: steadier on a busy machine, but blind to syncs and servers")
	flags.StringVar(&o.dir, "dir", "", "where to put the databases (default: the temporary folder)")
	flags.StringVar(&o.profiles, "cpuprofile", "", "a folder for CPU profiles of embedded pmcdb, one for each operation and round")
	flags.StringVar(&o.plot, "plot", "", "a file for the sweep's plot, as SVG")
	flags.StringVar(&o.chinook, "chinook", "", "Chinook_Sqlite.sql, for the part named cache (default: in ../shared/data/chinook)")
	if err := flags.Parse(args); err != nil {
		return o, err
	}
	for field := range strings.SplitSeq(*rows, ",") {
		n, err := strconv.Atoi(field)
		if err != nil || n < 1000 {
			return o, fmt.Errorf("-rows: %q is not a number of at least 1000", field)
		}
		o.sizes = append(o.sizes, n)
	}
	slices.Sort(o.sizes)
	o.sizes = slices.Compact(o.sizes)
	o.parts, o.contenders, o.lambdas = strings.Split(*only, ","), strings.Split(*names, ","), strings.Split(*lambdas, ",")
	if o.rounds < 1 || flags.NArg() > 0 {
		return o, errors.New("bench takes only flags, and -rounds must be at least 1")
	}
	return o, errors.Join(among("-only", o.parts, parts), among("-contenders", o.contenders, contenderNames))
}

func among(flag string, chosen, known []string) error {
	for _, name := range chosen {
		if !slices.Contains(known, name) {
			return fmt.Errorf("%s: %q is not one of %s", flag, name, strings.Join(known, ", "))
		}
	}
	return nil
}

func (o options) wants(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return slices.Contains(o.parts, name) })
}
