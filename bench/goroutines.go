// Five of the cases in Go, with the runtime's defaults. Arguments, timing and output are those of harness.hpp.
package main

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

var leastDuration = 200 * time.Millisecond

// The end of Linux's first process is the machine's, so its output must have left by then.
func exit(status int) {
	const tcsbrk = 0x5409 // With an argument of 1 it is tcdrain().
	syscall.Syscall(syscall.SYS_IOCTL, os.Stdout.Fd(), tcsbrk, 1)
	os.Exit(status)
}

func expect(condition bool, what string) {
	if !condition {
		fmt.Println("wrong result:", what)
		exit(1)
	}
}

// Runs body(0) to body(count - 1), each in a goroutine of its own.
func inGoroutines(count int, body func(me int)) {
	var members sync.WaitGroup
	members.Add(count)
	for i := 0; i < count; i++ {
		go func(me int) {
			defer members.Done()
			body(me)
		}(i)
	}
	members.Wait()
}

// Doubles the count until one batch lasts long enough. The shorter batches are the warm-up.
func timeOfOne(batch func(count int)) float64 {
	for count := 16; ; count *= 2 {
		start := time.Now()
		batch(count)
		if took := time.Since(start); took >= leastDuration {
			return float64(took) / float64(count)
		}
	}
}

// A goroutine cannot be pinned, so the runtime gets one CPU for all of them.
func onOneCPU(batch func(count int)) float64 {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	return timeOfOne(batch)
}

func createJoin() float64 {
	return timeOfOne(func(count int) {
		result := make(chan int)
		for i := 0; i < count; i++ {
			go func(argument int) { result <- argument }(i)
			expect(<-result == i, "join")
		}
	})
}

func yieldSwitch() float64 {
	return onOneCPU(func(count int) {
		var turn int64
		inGoroutines(2, func(me int) {
			for mine := int64(me); mine < int64(count); mine += 2 {
				for atomic.LoadInt64(&turn) != mine {
					runtime.Gosched()
				}
				atomic.StoreInt64(&turn, mine+1)
			}
		})
		expect(turn == int64(count), "turns")
	})
}

// Go's semaphore is a buffered channel.
func semaphoreRoundTrip() float64 {
	return onOneCPU(func(count int) {
		turns := [2]chan struct{}{make(chan struct{}, 1), make(chan struct{}, 1)}
		ball := 0
		turns[0] <- struct{}{}
		inGoroutines(2, func(me int) {
			for i := 0; i < count; i++ {
				<-turns[me]
				expect(ball == 2*i+me, "order")
				ball++
				turns[1-me] <- struct{}{}
			}
		})
	})
}

func conditionRoundTrip() float64 {
	return onOneCPU(func(count int) {
		var mutex sync.Mutex
		changed := sync.NewCond(&mutex)
		ball := 0
		inGoroutines(2, func(me int) {
			mutex.Lock()
			defer mutex.Unlock()
			for i := 0; i < count; i++ {
				for ball%2 != me {
					changed.Wait()
				}
				ball++
				changed.Signal()
			}
		})
		expect(ball == 2*count, "turns")
	})
}

func manyGoroutines() float64 {
	const count = 10000
	var allAlive sync.WaitGroup
	var arrived int32
	allAlive.Add(count)
	start := time.Now()
	inGoroutines(count, func(int) {
		atomic.AddInt32(&arrived, 1)
		allAlive.Done()
		allAlive.Wait()
		expect(atomic.LoadInt32(&arrived) == count, "all alive at once")
	})
	return float64(time.Since(start)) / count
}

var cases = map[string]func() float64{
	"create-join":       createJoin,
	"yield":             yieldSwitch,
	"semaphore-one-cpu": semaphoreRoundTrip,
	"condition":         conditionRoundTrip,
	"threads-10000":     manyGoroutines,
}

func main() {
	fmt.Println("result boot 0")
	if len(os.Args) > 1 {
		milliseconds, err := strconv.Atoi(os.Args[1])
		expect(err == nil, "a number of milliseconds")
		leastDuration = time.Duration(milliseconds) * time.Millisecond
		for _, name := range os.Args[2:] {
			measure, isKnown := cases[name]
			if !isKnown {
				fmt.Printf("no case is called '%s'\n", name)
				exit(2)
			}
			fmt.Printf("result %s %.1f\n", name, measure())
		}
	}
	fmt.Println("done")
	exit(0)
}
