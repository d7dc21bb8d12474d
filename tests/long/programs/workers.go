// Goroutines, timers, preemption by signal and a busy collector. The output is the same in every schedule.
package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

type tree struct{ left, right *tree }

func grow(depth int) *tree {
	if depth == 0 {
		return &tree{}
	}
	return &tree{grow(depth - 1), grow(depth - 1)}
}

func (t *tree) size() int {
	if t.left == nil {
		return 1
	}
	return 1 + t.left.size() + t.right.size()
}

// Each spinner has no call in its loop, so only a signal lets the collector stop the world.
func collectAmongSpinners() {
	var done, nodes int64
	for i := 0; i < runtime.NumCPU(); i++ {
		go func() {
			for atomic.LoadInt64(&done) == 0 {
			}
		}()
	}
	runtime.GC()
	atomic.StoreInt64(&done, 1)
	var all sync.WaitGroup
	for i := 0; i < 7; i++ {
		all.Add(1)
		go func() {
			defer all.Done()
			for round := 0; round < 30; round++ {
				atomic.AddInt64(&nodes, int64(grow(13).size()))
			}
		}()
	}
	all.Wait()
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	fmt.Println("nodes", nodes, "collected often", memory.NumGC > 5)
}

func chain() {
	first := make(chan int)
	last := first
	for i := 0; i < 10000; i++ {
		next := make(chan int)
		go func(from, to chan int) { to <- 1 + <-from }(last, next)
		last = next
	}
	first <- 0
	fmt.Println("chain", <-last)
}

func timers() {
	start := time.Now()
	ticker := time.NewTicker(2 * time.Millisecond)
	for i := 0; i < 10; i++ {
		<-ticker.C
	}
	ticker.Stop()
	limit, cancel := context.WithTimeout(context.Background(), 10*time.Millisecond)
	defer cancel()
	<-limit.Done()
	fmt.Println(limit.Err(), "not early", time.Since(start) >= 30*time.Millisecond)
}

func pipesAndSignals() {
	reader, writer, _ := os.Pipe()
	reader.SetReadDeadline(time.Now().Add(time.Millisecond))
	_, err := reader.Read(make([]byte, 1))
	reader.SetReadDeadline(time.Time{})
	go func() {
		writer.Write(make([]byte, 1<<20))
		writer.Close()
	}()
	count, _ := io.Copy(io.Discard, reader)
	caught := make(chan os.Signal, 1)
	signal.Notify(caught, syscall.SIGUSR1)
	syscall.Kill(os.Getpid(), syscall.SIGUSR1)
	fmt.Println(os.IsTimeout(err), count, <-caught)
}

func recoverFromNil() {
	defer func() { fmt.Println(recover()) }()
	var nothing *tree
	fmt.Println(nothing.size())
}

func spin() {
	for {
	}
}

func main() {
	if len(os.Args) > 1 {
		switch os.Args[1] {
		case "spin":
			go spin()
			time.Sleep(time.Hour)
		case "nil":
			recoverFromNil()
		default:
			fmt.Print("child of ", os.Args[1])
		}
		return
	}
	collectAmongSpinners()
	chain()
	timers()
	pipesAndSignals()
	recoverFromNil()
	self, _ := os.Executable()
	said, err := exec.Command(self, "Go").Output()
	fmt.Println(string(said), err)
}
