# The basic scenario (Figure 3) of Yu, Breslau and Shenker, "A Scalable Web Cache Consistency
# Architecture", on the web-cache classes that they built into ns-2.35.
#
#   ns basic.tcl scheme FTTL ttl 9.5 meter 0
#
#                        top
#                         |          1.5 Mb/s, 50 ms
#                       dummy        (a plain router)
#                  /   /  |  \   \   1.5 Mb/s, 50 ms
#   server --- leaf0  ..  ..  .. leaf4
#                 |    |   |   |   |  10 Mb/s, 2 ms
#             client0 ..  ..  .. client4

# read, write  mean seconds between one client's reads, and between writes
# ttl          FTTL lifetime in seconds, or ATTL threshold
# loss         the share of packets that each link loses, in each direction
# segment      TCP segment size; tick is the TCP timer granularity
# meter        1 prints the paper's AS, MS, SR, TB, CR, SH and SB, separated by commas
#              0 monitors no link, so that the simulator does the least work that it can, and
#              prints the counts of reads and server hits as JSON
# scheduler    ns-2's event queue. The results are the same with each
array set opt {
    scheme BINV  seed 1  loss 0  ttl 0
    read 120  write 600  duration 86400  warmup 420
    heartbeat 6  page 1024  segment 1460  tick 0.1
    meter 1  scheduler Calendar
}
foreach {key value} $argv {
    if {![info exists opt($key)]} {
        puts stderr "unknown option $key; known: [lsort [array names opt]]"
        exit 2
    }
    set opt($key) $value
}

array set CACHE_CLASS {
    BINV Inval/Mcast  SINV Inval/Mcast  PINV Inval/Mcast
    PA TTL/Plain  FTTL TTL/Plain  ATTL TTL  OTTL TTL/Omniscient
}
if {![info exists CACHE_CLASS($opt(scheme))]} {
    puts stderr "unknown scheme $opt(scheme)"
    exit 2
}
set invalidating [string match *INV $opt(scheme)]
set LEAVES {0 1 2 3 4}
set UP_FLOW [Http set HB_FID_]
set DOWN_FLOW 42

# ---- protocol parameters ---------------------------------------------------

Agent/TCP/FullTcp set segsize_ $opt(segment)
Agent/TCP set tcpTick_ $opt(tick)
foreach class {Http/Server/Inval/Yuc Http/Cache/Inval/Mcast} {
    $class set hb_interval_ $opt(heartbeat)
    $class set enable_upd_ [expr {$opt(scheme) in {SINV PINV}}]
    $class set Ca_ 1
    $class set Cb_ 2
    $class set push_thresh_ [expr {$opt(scheme) eq "PINV" ? 0 : 8}]
    # ns-2 clamps the push counter. The paper gives no bounds; these keep the
    # ratio to the threshold that ns-2's defaults have.
    $class set push_low_bound_ 0
    $class set push_high_bound_ 16
}

# Animation hooks: nothing reads them here.
foreach hook {color add-mark delete-mark} { Node instproc $hook args {} }
Simulator instproc trace-annotate args {}
remove-all-packet-headers
add-packet-header Flags IP TCP HttpInval CtrMcast Encap

# ---- random streams --------------------------------------------------------

# One stream per purpose, so a seed gives every scheme the same reads and writes.
proc advance {rng} {
    for {set i 0} {$i < $::opt(seed)} {incr i} { $rng next-substream }
    return $rng
}
proc exponential {mean} {
    set variable [new RandomVariable/Exponential]
    $variable use-rng [advance [new RNG]]
    $variable set avg_ $mean
    return $variable
}
set ns [new Simulator -multicast on]
if {$opt(scheduler) ne "Calendar"} { $ns use-scheduler $opt(scheduler) }
advance $defaultRNG
set write_gaps [exponential $opt(write)]
foreach i $LEAVES { set read_gaps($i) [exponential $opt(read)] }
set loss_rng [advance [new RNG]]

# ---- topology --------------------------------------------------------------

proc wire {a b bandwidth delay} {
    global ns node opt monitor
    $ns duplex-link $node($a) $node($b) $bandwidth $delay DropTail
    foreach {from to} [list $a $b $b $a] {
        if {$opt(meter)} {
            set monitor($from>$to) [$ns makeflowmon Fid]
            $ns attach-fmon [$ns link $node($from) $node($to)] $monitor($from>$to)
        }
        if {$opt(loss) > 0} {
            set coin [new RandomVariable/Uniform]
            $coin use-rng $::loss_rng
            set model [new ErrorModel]
            $model unit pkt
            $model ranvar $coin
            $model set rate_ 0
            $ns link-lossmodel $model $node($from) $node($to)
            $model drop-target [new Agent/Null]
            # Set-up runs loss-free; losses begin with the first client session.
            $ns at 20 "$model set rate_ $opt(loss)"
        }
    }
}

# Creation order matters: ns-2's cache table is only safe to grow from a low id.
set node(server) [$ns node]
foreach i $LEAVES { set node(leaf$i) [$ns node] }
set node(top) [$ns node]
foreach i $LEAVES { set node(client$i) [$ns node] }
set node(dummy) [$ns node]

wire server leaf0 1.5Mb 100ms
wire top dummy 1.5Mb 50ms
foreach i $LEAVES {
    wire leaf$i dummy 1.5Mb 50ms
    wire client$i leaf$i 10Mb 2ms
}
set multicast [$ns mrtproto CtrMcast {}]

# ---- applications ----------------------------------------------------------

proc make-cache {name} {
    global opt
    set cache [new Http/Cache/$::CACHE_CLASS($opt(scheme)) $::ns $::node($name)]
    switch $opt(scheme) {
        PA { $cache set-thresh 0 }
        FTTL - ATTL { $cache set-thresh $opt(ttl) }
    }
    return $cache
}

proc start-applications {} {
    global ns opt node server top leaf client LEAVES

    set size [new RandomVariable/Constant]
    $size set val_ $opt(page)
    set pool [new PagePool/Math]
    $pool ranvar-size $size
    $pool ranvar-age $::write_gaps

    set class [expr {$::invalidating ? "Http/Server/Inval/Yuc" : "Http/Server"}]
    set server [new $class $ns $node(server)]
    $server set-page-generator $pool

    set top [make-cache top]
    foreach i $LEAVES {
        set leaf($i) [make-cache leaf$i]
        $leaf($i) connect $top
        $leaf($i) set-parent $top
        set client($i) [new Http/Client $ns $node(client$i)]
        $client($i) set-page-generator $pool
        $client($i) set-interval-generator $::read_gaps($i)
        $client($i) connect $leaf($i)
        # `start` fetches the page once, then begins the session 11 s later.
        $ns at 10 "$client($i) start $leaf($i) $server"
    }

    if {!$::invalidating} {
        # TTL caches have no server routing table: leaf, top, then the server.
        $top connect $server
        return
    }
    $server connect $leaf(0)
    foreach kind {inval update} {
        set group [Node allocaddr]
        $top init-$kind-group $group
        foreach i $LEAVES { $leaf($i) join-$kind-group $group }
        $::multicast switch-treetype $group
    }
    [$top set invalSender_] set fid_ $::DOWN_FLOW
    $server set-parent-cache $leaf(0)
}

# ---- counters --------------------------------------------------------------

# The bytes that a link has sent in so many seconds, with heartbeats charged as in the paper: 32
# bytes for each record and nothing else. ns-2 gives an empty heartbeat one byte of payload and, with
# a single page, any other one record. Heartbeats are counted by the clock, because TCP merges them.
proc charged-bytes {monitor seconds} {
    set total [$monitor set bdepartures_]
    foreach id [list $::UP_FLOW $::DOWN_FLOW] {
        set flow [[$monitor classifier] lookup auto 0 0 $id]
        if {$flow eq ""} continue
        set bytes [$flow set bdepartures_]
        set payload [expr {$bytes - 40 * [$flow set pdepartures_]}]
        set records [expr {max(0, $payload - double($seconds) / $::opt(heartbeat)) / 31.0}]
        set total [expr {$total + 32 * $records - $bytes}]
    }
    return $total
}

proc over-clients {fold stat} {
    $fold {*}[lmap i $::LEAVES { $::client($i) stat $stat }]
}

# The counts from the start until now.
proc counters {} {
    set counts [dict create hits [$::server stat hit-num]]
    foreach {name stat} {reads req-num  response_s rep-time  stale stale-num  stale_s stale-time} {
        dict set counts $name [over-clients tcl::mathop::+ $stat]
    }
    lassign {0 0} all at_server
    foreach name [array names ::monitor] {
        set bytes [charged-bytes $::monitor($name) [$::ns now]]
        set all [expr {$all + $bytes}]
        if {[string match *server* $name]} { set at_server [expr {$at_server + $bytes}] }
    }
    dict replace $counts bytes $all server_bytes $at_server
}

proc end-warmup {} {
    foreach i $::LEAVES { $::client($i) set stat_(st-max) 0 }
    set ::at_warmup [counters]
}

proc finish {} {
    dict for {name count} [counters] { set $name [expr {$count - [dict get $::at_warmup $name]}] }
    if {!$::opt(meter)} {
        puts "{\"reads\": $reads, \"server_hits\": $hits}"
        exit 0
    }
    set measures [list \
        [expr {1e3 * $stale_s / $reads}] [over-clients tcl::mathfunc::max st-max] \
        [expr {1e2 * $stale / $reads}] [expr {$bytes / 1e6}] [expr {double($response_s) / $reads}] \
        $hits [expr {$server_bytes / 1e3}]]
    puts [join [lmap measure $measures { format %.6g $measure }] ,]
    exit 0
}

$ns at 1 start-applications
$ns at $opt(warmup) end-warmup
$ns at $opt(duration) finish
$ns run
