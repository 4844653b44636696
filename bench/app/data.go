// Package app is the benchmark's ordinary application: a help desk for many tenants,
// with tables and statements as an ORM writes them. Every row and argument follows
// from a number, so that contenders in different processes do the very same work.
package app

import (
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"strings"
	"time"
)

// A Size is the number of tickets. The other tables are in proportion.
type Size int

func (s Size) tickets() int  { return int(s) }
func (s Size) comments() int { return int(s) / 2 }
func (s Size) users() int    { return int(s) / 10 }
func (s Size) sessions() int { return int(s) / 10 }
func (s Size) tenants() int  { return max(5, int(s)/500) }

// MaxWrites is how often each write may be repeated while the tables keep about their size.
func (s Size) MaxWrites() int { return int(s) / 100 }

// Tickets arrive at a steady pace, so a day holds as many of them at any Size.
const ticketsPerDay = 288

// moment is the time at which the nth row of a table was made.
func moment(n int) time.Time {
	return time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(n) * 24 * time.Hour / ticketsPerDay)
}

// A source makes the values of one row, or the arguments of one statement.
type source struct {
	*rand.Rand
	Size
	n int
}

func (s Size) source(purpose string, n int) source {
	const scatter = 0x9e3779b97f4a7c15 // so that neighbouring numbers give unrelated seeds
	return source{rand.New(rand.NewPCG(uint64(crc32.ChecksumIEEE([]byte(purpose))), uint64(n)*scatter)), s, n}
}

func (s source) uniform(count int) int { return 1 + s.IntN(count) }

// skewed follows Zipf's law: 1 is the commonest.
func (s source) skewed(count int) int {
	return 1 + int(rand.NewZipf(s.Rand, 1.1, 1, uint64(count-1)).Uint64())
}

func (s source) tenant() int { return s.skewed(s.tenants()) }

// userOf picks one of a tenant's users, who are numbered in turns among the tenants.
func (s source) userOf(tenant int) int {
	return tenant + (s.skewed(s.users()/s.tenants())-1)*s.tenants()
}

var syllables = strings.Fields("ba be da do fi ga ha jo ka li lu ma mi na no pe ra ri sa so ta ti vo ze")

func (s source) word(length int) string {
	var word strings.Builder
	for range length {
		word.WriteString(syllables[s.IntN(len(syllables))])
	}
	return word.String()
}

// text has a log-normal length: most are near the median, and a few are many times as long.
func (s source) text(medianWords float64) string {
	words := make([]string, 1+int(min(medianWords*math.Exp(s.NormFloat64()), 100*medianWords)))
	for i := range words {
		words[i] = s.word(s.uniform(4))
	}
	return strings.Join(words, " ")
}

// deletedAt marks one row in twenty as deleted.
func (s source) deletedAt() *time.Time {
	if s.IntN(20) > 0 {
		return nil
	}
	return new(moment(s.n + s.uniform(1000)))
}

func (s source) status() string {
	return []string{"closed", "closed", "closed", "closed", "closed", "closed", "solved", "solved", "open", "pending"}[s.IntN(10)]
}

func reference(ticket int) string { return fmt.Sprintf("T-%08X", uint32(ticket)*2654435761) }

func (s source) tenantRow() []any { return []any{moment(s.n), moment(s.n), s.text(1)} }

func (s source) userRow() []any {
	return []any{moment(s.n), moment(s.n), s.deletedAt(), 1 + (s.n-1)%s.tenants(), fmt.Sprintf("user%d@example.com", s.n), s.word(3) + " " + s.word(4)}
}

func (s source) ticketRow() []any {
	tenant := s.tenant()
	return []any{moment(s.n), moment(s.n + s.IntN(500)), s.deletedAt(), tenant, s.userOf(tenant), reference(s.n), s.status(), s.uniform(4), s.text(2), s.text(8)}
}

func (s source) commentRow() []any {
	return []any{moment(2 * s.n), s.uniform(s.tickets()), s.text(6)}
}

func (s source) sessionRow() []any {
	return []any{fmt.Sprintf("%016x%016x", s.Uint64(), s.Uint64()), s.uniform(s.users()), moment(s.n)}
}
